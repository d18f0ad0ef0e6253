import type { Document } from "mongodb";
import { driver } from "./driver.ts";
import { isSubdocument } from "./json.ts";

/** Text that holds some stored values exactly. */
export function snapshotOf(stored: readonly unknown[]): string {
  return new driver.Binary(driver.BSON.serialize({ stored })).toString("base64");
}

/** The condition that some members still have the values of a snapshot. */
export function unchangedSince(members: readonly string[], snapshot: string): Document {
  const { stored } = driver.BSON.deserialize(driver.Binary.createFromBase64(snapshot).value(), { bsonRegExp: true });
  return { $expr: isSame(members.map((name) => `$${name}`), stored) };
}

/** The server compares members in their order, which JavaScript does not keep for keys such as "2024". */
function isSame(expression: unknown, value: unknown): Document {
  if (!hasNumericKeys(value)) return { $eq: [expression, { $literal: value }] };
  const isList = Array.isArray(value);
  const members = Object.entries(Object(value)).map(([key, member]) =>
    isSame(
      isList
        ? { $arrayElemAt: ["$$parent", Number(key)] }
        : { $getField: { input: "$$parent", field: { $literal: key } } },
      member,
    )
  );
  const hasType = { $eq: [{ $type: "$$parent" }, isList ? "array" : "object"] };
  const hasSize = { $eq: [{ $size: isList ? "$$parent" : { $objectToArray: "$$parent" } }, members.length] };
  return { $let: { vars: { parent: expression }, in: { $cond: [hasType, { $and: [hasSize, ...members] }, false] } } };
}

function hasNumericKeys(value: unknown): boolean {
  if (Array.isArray(value)) return value.some(hasNumericKeys);
  return isSubdocument(value) &&
    Object.entries(value).some(([key, member]) => /^\d+$/.test(key) || hasNumericKeys(member));
}
