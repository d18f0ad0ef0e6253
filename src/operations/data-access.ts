import type { Entity } from "../model/entity.ts";
import { ValueError } from "../model/field-type.ts";
import { hasRichForm, toPlain, toRich } from "../model/values.ts";
import { isKyselyExpression } from "../query/parse-filter.ts";
import { checkKeys, QUERY_KEYS, type QueryInput } from "../query/parse-query.ts";
import type { Row } from "../store/store.ts";
import { BadRequestError } from "../support/errors.ts";
import { isPlainObject, toList } from "../support/objects.ts";
import { create } from "./create.ts";
import { remove } from "./delete.ts";
import { allOf, type Place, rowOf } from "./place.ts";
import { count, filterOf, find } from "./read.ts";
import { faceOf, type Session } from "./session.ts";
import { update } from "./update.ts";
import { type Outcome, perform, type Work } from "./work.ts";

type Rich = Record<string, unknown>;

/** `api.models.X` without its types. */
export interface DataAccess {
  findMany(options: unknown): Promise<Rich[]>;
  findAll(options?: unknown): Promise<Rich[]>;
  findOne(keyOrFilter: unknown, options?: unknown): Promise<Rich | null>;
  count(options?: unknown): Promise<number>;
  create(values: unknown): Promise<Rich>;
  update(keyOrFilter: unknown, values: unknown): Promise<Rich | null>;
  delete(keyOrFilter: unknown): Promise<{ deleted: number }>;
}

const FIND_ALL_KEYS = QUERY_KEYS.filter((key) => key !== "limit");

/** The operations on one model, for application code. */
export function dataAccess(entity: Entity, open: () => Session): DataAccess {
  const all = allOf(entity);
  const run = async <T>(operation: (work: Work) => Outcome<T> | Promise<Outcome<T>>): Promise<T> =>
    await perform(open(), operation);
  const rich = (row: Row): Rich => toRichRow(open(), entity, row);
  const first = (rows: readonly Row[]): Rich | null => rows.length > 0 ? rich(rows[0]) : null;

  function optionsOf(method: string, given: unknown, keys: readonly string[]): QueryInput {
    const input = checkKeys(`${entity.name}.${method}`, given ?? {}, keys);
    if (keys.includes("limit") && input.limit === undefined) {
      throw new TypeError(`${entity.name}.${method} needs a limit; to read every row, use findAll`);
    }
    return input;
  }

  return {
    findMany: async (options) =>
      (await run((work) => find(work, all, optionsOf("findMany", options, QUERY_KEYS)))).map(rich),
    findAll: async (options) =>
      (await run((work) => find(work, all, optionsOf("findAll", options, FIND_ALL_KEYS)))).map(rich),
    findOne: async (which, options) =>
      first(
        await run((work) =>
          find(work, placeOf(work, entity, which), {
            ...optionsOf("findOne", options, ["select", "include", "sort"]),
            limit: 1,
          })
        ),
      ),
    count: (options) => run((work) => count(work, all, optionsOf("count", options, ["where"]))),
    create: async (values) => rich(await run((work) => create(work, all, values))),
    update: async (which, values) =>
      first(await run((work) => update(work, placeOf(work, entity, which), values, false))),
    delete: async (which) => ({
      deleted: (await run((work) => remove(work, placeOf(work, entity, which), false))).count,
    }),
  };
}

/** The rows that a key or a filter names. */
function placeOf(work: Work, entity: Entity, which: unknown): Place {
  const all = allOf(entity);
  if (which === undefined || (isPlainObject(which) && Object.keys(which).length === 0)) {
    throw new TypeError(`Name the rows of ${entity.name} by a key or a filter; to mean every row, write { and: [] }`);
  }
  if (isPlainObject(which) || typeof which === "function" || isKyselyExpression(which)) {
    return { entity, where: filterOf(work, all, { where: which }) };
  }
  const { address } = faceOf(work.session, entity);
  const parts = toList(which);
  try {
    if (parts.length !== address.length) {
      throw new ValueError(`Expected [${address.map(({ name }) => name).join(", ")}]`);
    }
    return rowOf(work.session, all, address.map(({ field }, i) => toPlain(field.type, parts[i])));
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    throw new BadRequestError(`This cannot be the id of ${entity.name}: ${error.message}`, { code: "INVALID_ID" });
  }
}

/** A copy of a row, and of its included rows, with the values that application code expects. */
function toRichRow(session: Session, entity: Entity, row: Row): Rich {
  const { attributes } = faceOf(session, entity);
  const rich: Rich = { ...row };
  for (const [name, value] of Object.entries(row)) {
    const type = attributes.get(name)?.field.type;
    const target = type ? undefined : entity.relations.get(name)?.target;
    if (type && hasRichForm(type)) rich[name] = toRich(type, value);
    else if (target && Array.isArray(value)) rich[name] = value.map((item) => toRichRow(session, target, item as Row));
    else if (target && value) rich[name] = toRichRow(session, target, value as Row);
  }
  return rich;
}
