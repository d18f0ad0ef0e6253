import process from "node:process";
import type { Db } from "mongodb";
import { mongodb } from "restmill/mongodb";
import { watchedStore } from "./memory-database.ts";
import { noTraffic, type TestDatabase } from "./test-database.ts";

/** That of the runner's replica set, unless it has none. */
export const MONGODB_URL = process.env.TEST_MONGODB_URL;

/** A database with no collections, on a client of its own. */
export async function emptyMongo(url = MONGODB_URL!): Promise<{ db: Db; dispose(): Promise<void> }> {
  const { MongoClient } = await import("mongodb");
  const client = await new MongoClient(url, { monitorCommands: true }).connect();
  const db = client.db(`test_${crypto.randomUUID().slice(0, 13)}`);
  return { db, dispose: () => db.dropDatabase().then(() => {}).finally(() => client.close()) };
}

/** As in memory, each step counts as one statement. */
export const mongoDatabase: TestDatabase = {
  name: "mongodb",
  family: "mongodb",
  async empty() {
    const { db, dispose } = await emptyMongo();
    const traffic = noTraffic();
    return {
      connect: () => watchedStore(mongodb(db), traffic),
      sql: () => Promise.reject(new Error("MongoDB has no SQL; use api.models, or WITH_SQL if the test is about SQL")),
      traffic,
      dispose,
    };
  },
};
