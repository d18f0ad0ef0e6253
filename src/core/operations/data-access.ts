import type { Entity } from "../model/entity.ts";
import { ValueError } from "../model/field-type.ts";
import { toPlain } from "../model/values.ts";
import { ALWAYS, type Filter } from "../query/filter.ts";
import { isKyselyExpression } from "../query/parse-filter.ts";
import { checkKeys, QUERY_KEYS } from "../query/parse-query.ts";
import { namesOf } from "../query/parse-sort.ts";
import type { Row } from "../store/store.ts";
import { BadRequestError } from "../support/errors.ts";
import { isPlainObject, toList } from "../support/objects.ts";
import { show } from "../support/text.ts";
import type { LooseAccess } from "./config/context.ts";
import { create, newRowsOf } from "./write/create.ts";
import { remove } from "./write/delete.ts";
import type { Answer } from "./hooks/hooks.ts";
import { Job } from "./unit-of-work/operation-run.ts";
import type { Operation, ScopeUse } from "./config/options.ts";
import { allOf, rowOf } from "./unit-of-work/row-set.ts";
import { callerFilter, count, find } from "./read/read.ts";
import { type RichRow, toRichRow } from "../model/rich-row.ts";
import { allow } from "./access/rules.ts";
import { restore, update } from "./write/update.ts";
import { upsert } from "./write/upsert.ts";
import type { Outcome, Work } from "./unit-of-work/unit-of-work.ts";

/** One call of a method of `api.models.X`, as steps to add to some work. */
export type Plan = (work: Work) => Promise<Outcome<unknown>>;

const SCOPING = ["scopes", "withDeleted"];
const FIND_ALL_KEYS = [...QUERY_KEYS.filter((key) => key !== "limit"), ...SCOPING];

/** The methods of `api.models.X`. Each gives a plan, which can run by itself or within a batch. */
export function plansFor(
  entity: Entity,
): { [Method in keyof LooseAccess]: (first?: unknown, second?: unknown) => Plan } {
  /** A method's plan, from what its job does. */
  const plan = (operation: Operation, run: (job: Job) => Promise<Outcome<unknown>>): Plan => async (work) =>
    await run(new Job(work, allOf(entity), operation));

  function take(job: Job, method: string, options: unknown, keys: readonly string[]): Job {
    const { scopes, withDeleted, ...query } = checkKeys(`${entity.name}.${method}`, options ?? {}, keys);
    if (keys.includes("limit") && query.limit === undefined) {
      throw new TypeError(`${entity.name}.${method} needs a limit; to read every row, use findAll`);
    }
    return Object.assign(job, {
      query,
      withDeleted: withDeleted === true,
      scopes: [...job.scopes, ...scopes as ScopeUse[] ?? []],
    });
  }

  const found = async (job: Job): Promise<Outcome<RichRow[]>> => {
    const answer = await find(job);
    return () => (answer().data as Row[]).map((row) => rich(job, row));
  };

  return {
    findMany: (options: unknown) =>
      plan("list", (job) => found(take(job, "findMany", options, [...FIND_ALL_KEYS, "limit"]))),
    findAll: (options: unknown) => plan("list", (job) => found(take(job, "findAll", options, FIND_ALL_KEYS))),
    findOne: (which: unknown, options: unknown) =>
      plan("read", async (job) => {
        take(job, "findOne", options, ["select", "include", "sort", ...SCOPING]);
        Object.assign(job.query, { limit: 1, where: aimAt(job, which) });
        const rows = await found(job);
        return () => rows()[0] ?? null;
      }),
    count: (options: unknown) =>
      plan("count", async (job) => {
        const answer = await count(take(job, "count", options, ["where", ...SCOPING]));
        return () => answer().data;
      }),

    create: (values: unknown) =>
      plan("create", async (job) => first(job, await create(job, [{ body: values, path: "", parents: [] }]))),
    createMany: (list: unknown) =>
      plan("create", async (job) => {
        if (!Array.isArray(list)) throw new TypeError(`${entity.name}.createMany takes an array, not ${show(list)}`);
        const answers = await create(job, newRowsOf(job, list));
        return () => answers().map(({ data }) => rich(job, data as Row));
      }),
    upsert: (values: unknown, options: unknown) =>
      plan("create", async (job) => {
        const { on = [] } = checkKeys(`${entity.name}.upsert`, options ?? {}, ["on"]);
        const upserted = await upsert(job, [{ body: values, path: "", parents: [] }], namesOf("on", on));
        return first(job, () => upserted().answers);
      }),
    update: (which: unknown, values: unknown) =>
      plan("patch", async (job) => first(job, await update(job, await filterFor(job, which), values, { rows: "any" }))),
    delete: (which: unknown, options: unknown) =>
      plan("delete", async (job) => {
        const permanent = checkKeys(`${entity.name}.delete`, options ?? {}, ["permanent"]).permanent === true;
        job.withDeleted = permanent;
        const answers = await remove(job, await filterFor(job, which), { rows: "keys" }, permanent);
        return () => ({ deleted: answers().length });
      }),
    restore: (which: unknown) =>
      plan("restore", async (job) => {
        if (!job.policy.deletedAt) {
          throw new TypeError(`${entity.name} has no softDelete option, so nothing to restore`);
        }
        return first(job, await restore(job, await filterFor(job, which), { rows: "any" }));
      }),
  };
}

function rich({ entity, session }: Job, row: Row): RichRow {
  return toRichRow(entity, row, (other) => session.faceOf(other));
}

function first(job: Job, answers: Outcome<readonly Answer[]>): Outcome<RichRow | null> {
  return () => answers().length > 0 ? rich(job, answers()[0].data as Row) : null;
}

/** Points a job at the row that a key names. Where it is given a filter, it gives that back. */
function aimAt(job: Job, which: unknown): unknown {
  const { entity, face: { address } } = job;
  if (which === undefined || (isPlainObject(which) && Object.keys(which).length === 0)) {
    throw new TypeError(`Name the rows of ${entity.name} by a key or a filter; to mean every row, write { and: [] }`);
  }
  if (isPlainObject(which) || typeof which === "function" || isKyselyExpression(which)) return which;
  const parts = toList(which);
  try {
    if (parts.length !== address.length) {
      throw new ValueError(`Expected [${address.map(({ name }) => name).join(", ")}]`);
    }
    job.place = rowOf(job.session, job.place, address.map(({ field }, i) => toPlain(field.type, parts[i])));
    return undefined;
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    throw new BadRequestError(`This cannot be the id of ${entity.name}: ${error.message}`, { code: "INVALID_ID" });
  }
}

/** What a write's rows must pass beside its key. A filter finds only rows that may be read. */
async function filterFor(job: Job, which: unknown): Promise<Filter> {
  job.query.where = aimAt(job, which);
  if (job.query.where === undefined) return ALWAYS;
  const readable = await allow(job.session, job.entity, "read");
  job.place = { entity: job.entity, where: callerFilter(job) };
  return readable;
}
