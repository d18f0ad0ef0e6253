import type { Field } from "../../model/field.ts";
import { allColumns } from "../../query/parse-query.ts";
import type { Column } from "../../query/query.ts";
import type { Row } from "../../store/store.ts";
import { fingerprint } from "../../support/text.ts";
import type { Reply } from "../config/context.ts";
import type { OperationRun } from "./operation-run.ts";

/**
 * A hash of the fields that the caller sees. A hidden field's change does not show in it. `true` stands for the hash
 * of an answer's own data, which is left to whoever writes that out.
 */
export type Version = string | true;

/** The entity's own fields that the caller sees. */
export function seenFields({ entity, visibleFields }: OperationRun): Field[] {
  return [...entity.fields.values()].filter(({ name }) => visibleFields.attributes.has(name));
}

/** The version of a row, if it has all the fields that the caller sees. */
export function versionOf(run: OperationRun, row: Row): string | undefined {
  if (!run.caller.incoming) return undefined;
  const seen: Row = {};
  for (const { name } of seenFields(run)) {
    if (!Object.hasOwn(row, name)) return undefined;
    seen[name] = row[name];
  }
  return fingerprint(JSON.stringify(seen));
}

/** No field can have this in its name. */
const UNSELECTED = "\0version ";

/** Some columns, and those that a row's version needs beside them. {@link takeVersion} removes the latter again. */
export function withVersionColumns(run: OperationRun, columns: readonly Column[]): readonly Column[] {
  const all = allColumns(run.visibleFields);
  if (columns === all || !run.caller.incoming) return columns;
  const unselected = all.filter((column) => run.entity.fields.has(column.name) && !columns.includes(column));
  return [...columns, ...unselected.map(({ name, operand }) => ({ name: UNSELECTED + name, operand }))];
}

/** The version of a row that was read {@link withVersionColumns}, which is left with only what was selected. */
export function takeVersion(run: OperationRun, row: Row): string | undefined {
  const whole = { ...row };
  for (const name of Object.keys(row).filter((key) => key.startsWith(UNSELECTED))) {
    whole[name.slice(UNSELECTED.length)] = row[name];
    delete row[name];
  }
  return versionOf(run, whole);
}

/** The version of a row that goes out with all of its attributes and nothing else. */
export function versionOfWhole(run: OperationRun, row: Row): Version | undefined {
  return run.config.flattens ? versionOf(run, row) : true;
}

/** A reply with its version worked out, so that its data may change. */
export function withContentVersion(reply: Reply): Reply {
  return reply.version === true ? { ...reply, version: fingerprint(JSON.stringify(reply.data)) } : reply;
}
