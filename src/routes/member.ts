import { allColumns } from "../query/parse-query.ts";
import { ALWAYS, and, own } from "../query/filter.ts";
import { readKey } from "../query/keys.ts";
import type { Job } from "../operations/job.ts";
import type { Action } from "../operations/options.ts";
import { notFound, rowOf } from "../operations/place.ts";
import { toRichRow } from "../operations/rich.ts";
import { allow } from "../operations/rules.ts";
import { toRich } from "../model/values.ts";

/** The row that a member route is about, as its caller sees it, and its stored key. */
export async function loadMember(job: Job, segment: string, action: Action): Promise<{ row: unknown; key: unknown }> {
  const { session, entity, work } = job;
  const rule = action === "read" ? ALWAYS : await allow(session, entity, action);
  await allow(session, entity, "read");
  job.place = rowOf(session, job.place, readKey(entity, job.face.address, segment));
  const keys = entity.key.map((field) => ({ name: `\0${field.name}`, operand: own(field) }));
  const columns = [...allColumns(job.face), ...keys];
  const where = and(await job.where(), rule);
  const { rows: [found] } = await work.read({ kind: "select", entity, where, columns, includes: [], sort: [] }, {
    rows: "readable",
  });
  if (!found) throw notFound(job.place);
  const key = keys.map(({ name, operand }) => toRich(operand.field.type, found[name]));
  for (const { name } of keys) delete found[name];
  return { row: toRichRow(entity, found, (other) => session.faceOf(other)), key: key.length === 1 ? key[0] : key };
}
