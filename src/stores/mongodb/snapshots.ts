import type { Document } from "mongodb";
import { driver } from "./driver.ts";

/** Text that holds some stored values exactly. */
export function snapshotOf(stored: readonly unknown[]): string {
  return new driver.Binary(driver.BSON.serialize({ stored })).toString("base64");
}

/** The condition that some members still have the values of a snapshot. */
export function unchangedSince(members: readonly string[], snapshot: string): Document {
  const { stored } = driver.BSON.deserialize(driver.Binary.createFromBase64(snapshot).value(), { bsonRegExp: true });
  return { $expr: { $eq: [members.map((name) => `$${name}`), { $literal: stored }] } };
}
