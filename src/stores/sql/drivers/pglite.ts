/**
 * PGlite: Postgres within the process, on Node, Deno and Bun.
 * @module
 */
import type { PGliteInterface, protocol as Protocol } from "@electric-sql/pglite";
import { postgresSchema } from "../../../migrate/postgres.ts";
import type { Cells } from "../compiler/driver.ts";
import { CACHE_SIZE } from "../compiler/planner.ts";
import { LOOSE_PARSERS, toText } from "../dialects/postgres/codec.ts";
import { isStalePlan } from "../dialects/postgres/errors.ts";
import { pgliteDialect } from "../dialects/postgres/dialect.ts";
import type { Database } from "../../../core/store/database.ts";
import { BoundedCache } from "../../../core/support/bounded-cache.ts";
import { show } from "../../../core/support/text.ts";
import { abortedError, type OpenPglite, openPglite } from "./pglite-folder.ts";
import { loadDriver } from "../../optional-driver.ts";
import { type EmbeddedConnection, singleConnection } from "./single-connection.ts";
import { INTERACTIVE } from "../compiler/interactive.ts";
import { sqlDatabase } from "./sql-database.ts";
import { withTransactions } from "./transactions.ts";

/**
 * A PGlite database: in a folder, in memory if none is given, or an open `PGlite`, which stays yours to close.
 * A folder that another process has open is refused.
 */
export function pglite(source?: string | PGliteInterface): Database {
  const given = typeof source === "string" ? undefined : source;
  if (source === "" || (given !== undefined && typeof given?.execProtocol !== "function")) {
    throw new TypeError(`pglite() takes a folder, a PGlite or nothing, not ${show(source)}`);
  }
  const client = given ?? {};
  return sqlDatabase({
    execution: INTERACTIVE,
    dialect: pgliteDialect,
    schema: postgresSchema,
    withTransactions,
    clientOf: () => client,
    connect: () =>
      singleConnection(client, async () => {
        const { protocol } = await loadDriver("@electric-sql/pglite", () => import("@electric-sql/pglite"));
        let own: OpenPglite | undefined;
        let database = given;
        if (!database) {
          own = await openPglite(typeof source === "string" ? source : undefined);
          database = own.database;
        }
        await database.waitReady;
        // Only a folder is reopened after an abort. An in-memory database would silently come back empty.
        const isBroken = own?.isFolder ? own.hasAborted : undefined;
        return { ...embed(database, protocol.serialize, own), isBroken };
      }),
  });
}

/** `PGlite.query` parses its statement each time, so prepared ones go through the wire protocol. */
function embed(
  database: PGliteInterface,
  serialize: typeof Protocol.serialize,
  own: OpenPglite | undefined,
): EmbeddedConnection {
  const prefix = `restmill_${crypto.randomUUID().slice(0, 8)}_`;
  let prepared = 0;
  /** Prepared statements to close with the next message. */
  let evicted: string[] = [];
  const names = new BoundedCache<string, string>(CACHE_SIZE, (name) => evicted.push(name));

  async function send(...messages: Uint8Array[]): Promise<Cells[]> {
    if (own?.hasAborted()) throw abortedError();
    const parts = [...evicted.map((name) => serialize.close({ type: "S", name })), ...messages, serialize.sync()];
    evicted = [];
    const joined = new Uint8Array(parts.reduce((length, part) => length + part.length, 0));
    parts.reduce((at, part) => (joined.set(part, at), at + part.length), 0);
    const { messages: answers } = await database.runExclusive(() => database.execProtocol(joined));
    return answers.flatMap((answer) =>
      answer.name === "dataRow" && "fields" in answer && Array.isArray(answer.fields) ? [answer.fields] : []
    );
  }

  return {
    async rows(text, parameters) {
      let name = names.get(text);
      if (!name) {
        name = `${prefix}${++prepared}`;
        await send(serialize.parse({ name, text }));
        names.add(text, name);
      }
      const values = parameters.map((value) => value === null || value === undefined ? null : toText(value));
      try {
        return await send(serialize.bind({ statement: name, values }), serialize.execute({}));
      } catch (error) {
        if (isStalePlan(error)) names.clear();
        throw error;
      }
    },

    async query(text, parameters) {
      if (own?.hasAborted()) throw abortedError();
      const parsers = LOOSE_PARSERS;
      const { rows, affectedRows } = await database.query<Record<string, unknown>>(text, [...parameters], { parsers });
      return { rows, numAffectedRows: BigInt(affectedRows ?? 0) };
    },

    async close() {
      if (own) return await own.close();
      names.clear();
      if (!database.closed) await send();
    },
  };
}
