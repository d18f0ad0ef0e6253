// What is refused at start-up.
import { A_BOOLEAN, A_COUNT, ConfigErrors } from "../../core/support/config-errors.ts";
import type { Entity } from "../custom/mod.ts";
import { collectionOf, COUNTERS, isPlainName } from "./names.ts";
import { DECIMAL_DIGITS } from "./values.ts";

/** The server takes up to 2^31 milliseconds. */
const MAX_SECONDS = 2_000_000;

/** Throws unless these are arguments for `mongodb()`. */
export function checkArguments(source: unknown, options: unknown): void {
  const configErrors = new ConfigErrors();
  const { databaseName, client } = Object(source);
  // The value is not shown, as it may hold a password.
  if (typeof source === "string" ? !/^mongodb(?:\+srv)?:\/\//.test(source) : !databaseName || !client) {
    configErrors.add("mongodb()", "it takes a mongodb:// or mongodb+srv:// URL, or a Db such as client.db() gives");
  }
  // Such a client refuses to send the ObjectIds of this driver.
  if (client?.options?.pkFactory?.createPk()?.[Symbol.for("@@mdb.bson.version")] < 7) {
    configErrors.add(
      "mongodb()",
      "this Db is of an older driver than version 7, as in Mongoose 8; give the URL instead",
    );
  }
  configErrors.checkOptions("mongodb()", options, {
    transactions: A_BOOLEAN,
    timeout: {
      expects: `a whole number of seconds, from 0 to ${MAX_SECONDS}`,
      accepts: (value) => A_COUNT.accepts(value) && Number(value) <= MAX_SECONDS,
    },
  });
  configErrors.throwIfAny();
}

/** Throws for each model and field that MongoDB cannot hold. */
export function checkModels(entities: readonly Entity[]): void {
  const configErrors = new ConfigErrors();
  for (const entity of entities) {
    const collection = collectionOf(entity);
    if (/\$|^system\.|^\./.test(collection) || collection === COUNTERS) {
      configErrors.add(
        entity.name,
        `MongoDB cannot use "${collection}" as its collection; give another with the table option`,
      );
    }
    for (const { name, column, type } of entity.fields.values()) {
      const where = `${entity.name}.${name}`;
      if (!isPlainName(column) || column.startsWith("_restmill_")) {
        configErrors.add(
          where,
          "in MongoDB its name cannot have a dot, or start with $ or _restmill_; give another with column()",
        );
      }
      if (type.kind === "decimal" && !type.free && type.precision > DECIMAL_DIGITS) {
        configErrors.add(where, `MongoDB holds decimals of at most ${DECIMAL_DIGITS} digits; lower its precision`);
      }
    }
  }
  configErrors.throwIfAny();
}
