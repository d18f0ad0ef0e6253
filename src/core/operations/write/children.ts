import type { Attribute, Relation } from "../../model/entity.ts";
import { type Plain, reasonOf } from "../../model/field-type.ts";
import { checkLimit } from "../../model/limits.ts";
import { toPlain } from "../../model/values.ts";
import { ALWAYS, and, rowWith } from "../../query/filter.ts";
import { ValidationError } from "../../support/errors.ts";
import { isPlainObject, toList } from "../../support/objects.ts";
import { didYouMean, show } from "../../support/text.ts";
import { hasHooks } from "../hooks/hooks.ts";
import { planSubOperation } from "../hooks/middleware.ts";
import { withErrorPath } from "../unit-of-work/error-paths.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import { rowOf, type RowSet, within } from "../unit-of-work/row-set.ts";
import { addChildren } from "./create.ts";
import { remove } from "./delete.ts";
import { parentKeyOf } from "./new-rows.ts";
import type { WriteSelection } from "./target.ts";

const ACTIONS = ["create", "update", "delete"];

/** Patches one child. It is passed in, as a child's own body may change its children. */
type PatchChild = (run: OperationRun, body: unknown, selection: WriteSelection) => Promise<unknown>;

function refuse(path: string, message: string): never {
  throw new ValidationError([{ path, message }]);
}

/**
 * Applies `{ create, update, delete }` to the rows of a `hasMany` relation, each as its own operation would. Deletes go
 * first and creates last, so that a row can take a unique value from one that goes.
 */
export async function changeChildren(
  run: OperationRun,
  relation: Relation,
  { given, parent, patch }: { given: unknown; parent: RowSet; patch: PatchChild },
): Promise<void> {
  const { name } = relation;
  const lists = readLists(name, given);
  const children = within(parent, relation);
  let depth = 0;
  for (let level = children.parent; level; level = level.rowSet.parent) depth++;
  const { limits } = run.queryContext;
  checkLimit(limits, "relationDepth", depth);
  checkLimit(limits, "bulkRows", run.work.shared.rowsWritten + lists.update.length + lists.delete.length);

  const { address } = run.caller.visibleFieldsOf(relation.target);
  // The parent gives the parts of a composite key that refer to it.
  const ownParts = address.filter((part) => !relation.links[0].to.some((field) => field.name === part.name));
  const named = new Set<string>();
  function childAt(path: string, id: readonly unknown[]): RowSet {
    const parts = [address, ownParts].find(({ length }) => length === id.length);
    if (!parts) refuse(path, `Expected an id of ${address.length} parts but received ${id.length}`);
    const key = parts.map((part, i) => readPart(part, id[i], path));
    const own = JSON.stringify(key.filter((_, i) => ownParts.includes(parts[i])));
    if (named.has(own)) refuse(path, `Another item names the same ${relation.target.name}`);
    named.add(own);
    if (parts === address) return rowOf(run.caller, children, key);
    return { ...children, where: and(children.where, rowWith(parts, key)) };
  }

  async function plan(path: string, child: RowSet, body?: object): Promise<void> {
    const selection = { rows: "one", paths: [path] } as const;
    await planSubOperation(run, child, body ? "patch" : "delete", async (own) => {
      // A write with hooks counts its own rows.
      if (!hasHooks(own, body ? "update" : "delete")) run.work.shared.rowsWritten++;
      await (body ? patch(own, body, selection) : remove(own, ALWAYS, selection));
    }).catch((error: unknown) => Promise.reject(withErrorPath(error, path)));
  }

  for (const [i, id] of lists.delete.entries()) {
    const path = `${name}.delete.${i}`;
    await plan(path, childAt(path, toList(id)));
  }
  for (const [i, item] of lists.update.entries()) {
    const path = `${name}.update.${i}`;
    if (!isPlainObject(item)) refuse(path, `Expected an object but received ${show(item)}`);
    const parts = address.every((part) => item[part.name] !== undefined) ? address : ownParts;
    const missing = parts.find((part) => item[part.name] === undefined);
    if (missing) refuse(`${path}.${missing.name}`, "A value is required");
    const body = Object.fromEntries(Object.entries(item).filter(([key]) => !address.some((part) => part.name === key)));
    await plan(path, childAt(path, parts.map((part) => item[part.name])), body);
  }
  if (lists.create.length === 0) return;
  const parents = [parentKeyOf(relation.links[0].reverse, parent)];
  const rows = lists.create.map((body, i) => ({ body, path: `${name}.create.${i}`, parents }));
  await addChildren(run, relation, rows, depth);
}

function readLists(name: string, given: unknown): Record<"create" | "update" | "delete", readonly unknown[]> {
  if (!isPlainObject(given)) {
    refuse(name, "These rows can be given on create only; to change them, send { create, update, delete }");
  }
  const unknown = Object.keys(given).find((key) => !ACTIONS.includes(key));
  if (unknown !== undefined) refuse(`${name}.${unknown}`, `Unknown action${didYouMean(unknown, ACTIONS)}`);
  const listOf = (action: string): readonly unknown[] => {
    const { [action]: list = [] } = given;
    return Array.isArray(list) ? list : refuse(`${name}.${action}`, `Expected an array but received ${show(list)}`);
  };
  return { create: listOf("create"), update: listOf("update"), delete: listOf("delete") };
}

function readPart({ field }: Attribute, value: unknown, path: string): Plain {
  try {
    return toPlain(field.type, value);
  } catch (error) {
    return refuse(path, reasonOf(error));
  }
}
