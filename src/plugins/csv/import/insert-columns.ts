// `create` keeps a draft of each row, for its hooks, its parents and its nested rows. Most files need none of that,
// and their values can be validated in the lists that the insert takes.
import { type Field, isLeftToDatabase, isRequired } from "../../../core/model/field.ts";
import type { Plain } from "../../../core/model/field-type.ts";
import { checkValue } from "../../../core/model/validate.ts";
import { allow } from "../../../core/operations/access/rules.ts";
import { hasHooks } from "../../../core/operations/hooks/hooks.ts";
import { droppedError } from "../../../core/operations/unit-of-work/constraint-errors.ts";
import { issuesAt } from "../../../core/operations/unit-of-work/error-paths.ts";
import type { OperationRun } from "../../../core/operations/unit-of-work/operation-run.ts";
import { guardTenant } from "../../../core/operations/write/tenant-checks.ts";
import { guardWrite } from "../../../core/operations/write/write-checks.ts";
import type { Source, Values } from "../../../core/store/store.ts";
import { type Issue, MAX_ISSUES, ValidationError } from "../../../core/support/errors.ts";
import { isPlainObject } from "../../../core/support/objects.ts";

/** What each row gives for one field. `undefined` asks for the field's default. */
interface GivenColumn {
  readonly field: Field;
  readonly given: unknown[];
}

/** The rows' values by field, or nothing if the rows need more than one plain insert. */
export function columnsOf(run: OperationRun, bodies: readonly unknown[]): GivenColumn[] | undefined {
  const { entity, config, caller, rowSet, visibleFields: { inputs } } = run;
  const serverSetsValues = config.options.set && !caller.trusted;
  if (bodies.length < 2 || !config.takesNewRows || rowSet.parent || serverSetsValues || hasHooks(run, "create")) return;

  const all = Array.from(entity.fields.values(), (field): GivenColumn => ({ field, given: Array(bodies.length) }));
  const writable = new Map<string, unknown[]>();
  for (const { field, given } of all) {
    const input = inputs.get(field.name);
    if (input ? input.via : isRequired(field)) return;
    if (input) writable.set(field.name, given);
  }
  for (const [row, body] of bodies.entries()) {
    if (!isPlainObject(body)) return;
    for (const name of Object.keys(body)) {
      const given = writable.get(name);
      if (!given) return;
      given[row] = body[name];
    }
  }
  const columns = all.filter(({ field, given }) =>
    !isLeftToDatabase(field) || given.some((value) => value !== undefined)
  );
  const isPartlyGiven = ({ field, given }: GivenColumn): boolean =>
    isLeftToDatabase(field) && given.includes(undefined);
  return columns.length === 0 || columns.some(isPartlyGiven) ? undefined : columns;
}

/** Adds the steps that `create` would add for these rows, except that they return nothing. */
export async function insertColumns(
  run: OperationRun,
  columns: readonly GivenColumn[],
  paths: readonly string[],
): Promise<void> {
  const { work, caller, entity } = run;
  const rule = await allow(caller, entity, "create");
  const values = await validated(run, columns, paths);
  await guardWrite(run, { values, rule, chosen: new Set(), paths });
  work.add(
    { kind: "insert", entity, values, returning: [], expect: { min: values.count } },
    { paths, tooFew: () => droppedError(entity) },
  );
  guardTenant(run, { values, paths });
}

/** Validates row by row, so that defaults are made and issues are listed in the order of the file. */
async function validated(
  { validates }: OperationRun,
  columns: readonly GivenColumn[],
  paths: readonly string[],
): Promise<Values> {
  const lists = columns.map((): Plain[] => []);
  const all: Issue[] = [];
  const issues: Issue[] = [];
  for (let row = 0; row < paths.length && all.length < MAX_ISSUES; row++) {
    for (let i = 0; i < columns.length; i++) {
      const { field, given } = columns[i];
      let checked = checkValue({ field, value: given[row] }, issues, validates);
      if (checked instanceof Promise) checked = await checked;
      if (checked) lists[i].push(checked.value);
    }
    if (issues.length > 0) all.push(...issuesAt(paths[row], issues.splice(0).slice(0, MAX_ISSUES)));
  }
  if (all.length > 0) throw new ValidationError(all);
  const sources = columns.map(({ field }, i): [Field, Source] => [field, { from: "values", values: lists[i] }]);
  return { count: paths.length, sources: new Map(sources) };
}
