import { toRich } from "../../core/model/values.ts";
import type { Job } from "../../core/operations/unit-of-work/operation-run.ts";
import type { Action } from "../../core/operations/config/options.ts";
import { notFound, rowOf } from "../../core/operations/unit-of-work/row-set.ts";
import { type RichRow, toRichRow } from "../../core/model/rich-row.ts";
import { allow } from "../../core/operations/access/rules.ts";
import { ALWAYS, and, own } from "../../core/query/filter.ts";
import { readKey } from "../../core/query/keys.ts";
import { allColumns } from "../../core/query/parse-query.ts";

/** The row that a member route is about. */
export interface Member {
  /** As the caller sees it. */
  readonly row: RichRow;
  /** Its stored key, which a public id keeps out of `row`. A composite one is a list. */
  readonly key: unknown;
}

/** Reads the row that a path's segment names. It must pass the read rule, and that of `action`. */
export async function loadMember(job: Job, segment: string, action: Action): Promise<Member> {
  const { session, entity, work } = job;
  const rule = action === "read" ? ALWAYS : await allow(session, entity, action);
  await allow(session, entity, "read");
  job.place = rowOf(session, job.place, readKey(entity, job.face.address, segment));

  // No field can have one of these names.
  const keyColumns = entity.key.map((field) => ({ name: `\0${field.name}`, operand: own(field) }));
  const columns = [...allColumns(job.face), ...keyColumns];
  const where = and(await job.where(), rule);
  const step = { kind: "select", entity, where, columns, includes: [], sort: [] } as const;
  const { rows: [found] } = await work.read(step, { rows: "readable" });
  if (!found) throw notFound(job.place);

  const key = keyColumns.map(({ name, operand }) => toRich(operand.field.type, found[name]));
  for (const { name } of keyColumns) delete found[name];
  const row = toRichRow(entity, found, (other) => session.faceOf(other));
  return { row, key: key.length === 1 ? key[0] : key };
}
