import type * as MongoDriver from "mongodb";
import { loadDriver } from "../optional-driver.ts";

/** The official driver. It is an optional peer, so it is set only once {@link loadMongoDriver} has run. */
export let driver: typeof MongoDriver;

/** Loads the driver, or throws an error that says how to install it. */
export async function loadMongoDriver(): Promise<void> {
  driver ??= await loadDriver("mongodb", () => import("mongodb"));
}
