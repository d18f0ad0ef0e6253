import { allow } from "../core/operations/access/rules.ts";
import type { ModelConfig } from "../core/operations/config/model-config.ts";
import type { OperationResult } from "../core/operations/hooks/hooks.ts";
import { callerFilter } from "../core/operations/read/read.ts";
import type { OperationRun } from "../core/operations/unit-of-work/operation-run.ts";
import { notFound, rowOf } from "../core/operations/unit-of-work/row-set.ts";
import type { Outcome } from "../core/operations/unit-of-work/unit-of-work.ts";
import { listedRows } from "../core/operations/write/bulk.ts";
import { update } from "../core/operations/write/update.ts";
import type { Plugin } from "../core/plugin.ts";
import { ALWAYS, and } from "../core/query/filter.ts";
import { parseSort } from "../core/query/parse-sort.ts";
import { bodyOf, type Endpoint, ok } from "../core/routes/endpoint.ts";
import type { ConfigErrors } from "../core/support/config-errors.ts";
import { InvalidQueryError } from "../core/support/errors.ts";
import { toList } from "../core/support/objects.ts";

/** Gives PUT on a list the meaning that Hiroki has for it: it patches the first row that matches its filter. */
export const firstMatch: Plugin = {
  name: "first-match",
  // The style runs PUT as `patch`. Within a batch it is `replace` all the same, and must be guarded alike.
  fallbackOperations: { replace: "patch" },
  setup({ engine: { resources, configErrors } }) {
    for (const { config } of resources.values()) checkPutAsPatch(config, configErrors);
    return { modelRoutes: [PATCH_FIRST] };
  },
};

const PATCH_FIRST: Endpoint = {
  operation: "patch",
  action: "update",
  method: "PUT",
  suffix: "",
  keys: ["where"],
  mayHold: true,
  appliesTo: (_, within) => within === undefined,
  answer: async (call) => await ok(patchFirst(call.run, await bodyOf(call))),
};

/** Patches the first row, in the order of its address, that matches the caller's filter and that they may change. */
async function patchFirst(run: OperationRun, body: unknown): Promise<Outcome<OperationResult[]>> {
  const { work, caller, entity, visibleFields, queryContext } = run;
  const allowed = and(await allow(caller, entity, "update"), await allow(caller, entity, "read"));
  if (callerFilter(run) === ALWAYS) throw new InvalidQueryError("To update a row, give its id or a filter");
  const filter = and(await listedRows(run), allowed);
  const sort = parseSort(entity, undefined, queryContext, []);
  const where = and(await run.where(), filter);
  await work.hold();
  const { rows: [first] } = await work.read({
    kind: "select",
    entity,
    where,
    columns: sort,
    includes: [],
    sort,
    limit: 1,
    lock: true,
  }, { rows: "any" });
  if (!first) throw notFound(run.rowSet);
  const row = run.forRow(rowOf(caller, run.rowSet, visibleFields.address.map(({ name }) => first[name])));
  row.found = true;
  // Without transactions the row is not locked, so the filter is tested again within the write.
  return await update(row, filter, body, { rows: "one" });
}

/** This style runs PUT as `patch`, so a guard that is set only on `replace` would never run. */
function checkPutAsPatch(config: ModelConfig, configErrors: ConfigErrors): void {
  if (!config.isEnabled("patch")) return;
  const patch: Record<string, unknown> = { ...config.ownOptions("patch") };
  const isShared = ([key, value]: [string, unknown]): boolean =>
    value === undefined || (key in patch && toList(value).every((item) => toList(patch[key]).includes(item)));
  if (config.isEnabled("replace") && Object.entries(config.ownOptions("replace")).every(isShared)) return;
  const fix = "this style runs PUT as patch, where it would not hold; set the same on operations.patch";
  configErrors.add(`${config.entity.name} operations.replace`, fix);
}
