import type { Link } from "../../model/entity.ts";
import type { Source } from "../../store/store.ts";
import { type Issue, ValidationError } from "../../support/errors.ts";
import { isPlainObject } from "../../support/objects.ts";
import { provenConditions } from "../access/proven-conditions.ts";
import { missingRowError } from "../unit-of-work/constraint-errors.ts";
import { issuesAt } from "../unit-of-work/error-paths.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import { sourcesOf } from "./draft.ts";
import type { NewRow } from "./new-rows.ts";
import { keepsValue } from "./write-checks.ts";

/**
 * A link takes from its parent each field that both of its keys hold, such as the tenant. This fails the work if a listed
 * id gives such a field another value, as the link would then lead to another row than the id names.
 */
export async function requireSharedParts(run: OperationRun, far: Link, rows: readonly NewRow[]): Promise<void> {
  const { work, caller, entity, visibleFields } = run;
  const checked = new Map<Source, Set<unknown>>();
  for (const { body, path, parents } of rows) {
    if (parents.length > 1 || !isPlainObject(body)) continue;
    for (const [field, source] of parents[0].sources) {
      const value = body[field.name];
      const seen = checked.get(source) ?? new Set();
      if (value === undefined || seen.has(value)) continue;
      checked.set(source, seen.add(value));

      const issues: Issue[] = [];
      const given = await sourcesOf([{ field, via: visibleFields.inputs.get(field.name)?.via, value }], issues, false);
      if (issues.length > 0) throw new ValidationError(issuesAt(path, issues));
      const filter = keepsValue(field, { count: 1, sources: given });
      const values = { count: 1, sources: new Map([[field, source]]) };
      if (provenConditions(filter, { values })) continue;
      work.add({ kind: "check", entity, values, filter }, {
        tooMany: () => missingRowError(caller, far),
        paths: [path],
      });
    }
  }
}
