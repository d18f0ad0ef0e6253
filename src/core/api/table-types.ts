import type { ColumnType } from "kysely";
import type { ColumnName, Entries, NamesMarked, Value } from "../model/row-types.ts";
import type { ModelTypes } from "./model.ts";

/** Whether the database fills a column by itself. A function as a default runs in restmill, not in SQL. */
type HasSqlDefault<E extends Entries, Name extends keyof E> = Name extends
  NamesMarked<E, { generated: "serial" | "computed" | "created" | "updated" } | { sqlDefault: string }> ? true
  : E[Name] extends { readonly default: infer Default } ? Default extends undefined | (() => unknown) ? false : true
  : false;

type Columns<E extends Entries> = {
  -readonly [Name in keyof E & string as ColumnName<E[Name], Name>]: HasSqlDefault<E, Name> extends true
    ? ColumnType<Value<E[Name]>, Value<E[Name]> | undefined, Value<E[Name]>>
    : Value<E[Name]>;
};

/** Models as Kysely sees them: by the names of their tables and columns. */
export type Tables<All extends ModelTypes> = { [T in All as T["table"]]: Columns<T["entries"]> };
