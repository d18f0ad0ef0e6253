import type { Field } from "../../../core/model/field.ts";
import type { OperationRun } from "../../../core/operations/unit-of-work/operation-run.ts";
import { equals, type Filter, not, operandOf, or } from "../../../core/query/filter.ts";
import type { Column } from "../../../core/query/query.ts";

import type { LoggedModel } from "../log/change.ts";
import type { ChangeLog } from "../log/change-log.ts";
import { type CallerView, refuseRowSecurity, requireTestable, unanswerable, viewOf } from "../rows/caller-view.ts";
import { ownFieldsOf, partsOf, sourcesOf, throughHops } from "../rows/filter-parts.ts";

/** One caller's feed of one model. */
export interface FeedView extends CallerView {
  readonly model: LoggedModel;
  /** The columns of an entry's id. */
  readonly address: readonly Column[];
  /** The model's fields that decide whether the caller gets a row, or what they get of it. */
  readonly fields: readonly Field[];
  /** The models whose rows decide that too. The feed's own is among them only if it relates to itself. */
  readonly related: readonly LoggedModel[];
  /** A filter that reaches each related row from which a column takes its value, and the fields that it takes. */
  readonly shown: { readonly filter: Filter; readonly fields: readonly Field[] };
  /** The same for two views only if they give the same entries. Cursors are bound to it. */
  readonly signature: string;
}

/** Works out a caller's feed. It throws if the log lacks something that the feed depends on. */
export async function feedViewOf(run: OperationRun, log: ChangeLog, model: LoggedModel): Promise<FeedView> {
  const view = await viewOf(run, model);
  const { filter, columns } = view;
  const address = run.visibleFields.address.map((attribute) => ({
    name: attribute.name,
    operand: operandOf(attribute),
  }));
  // A public id seldom changes, so a model that only spells a foreign key need not be logged.
  const distant = columns.map(({ operand }) => operand).filter(({ path }) =>
    path.length > 0 && (path.length > 1 || !path[0].link.spellsKey || log.models.has(path[0].link.target))
  );
  const shown = {
    filter: or(...distant.map((operand) => {
      const isNull = equals({ ...operand, path: [] }, null);
      return throughHops(operand.path, or(isNull, not(isNull)));
    })),
    fields: distant.flatMap((operand) => [
      ...sourcesOf({ ...operand, path: [] }),
      ...operand.path.slice(1).flatMap(({ link }) => link.from),
    ]),
  };

  const related = new Set<LoggedModel>();
  for (const whole of [filter, shown.filter]) {
    for (const [i, part] of [...partsOf(model.entity, whole)].entries()) {
      const logged = log.models.get(part.entity);
      if (!logged) throw unanswerable(`this feed depends on ${part.entity.name}, which is not among the logged models`);
      requireTestable(part, logged, run.caller);
      if (i > 0) related.add(logged);
    }
  }
  for (const each of [model, ...related]) await refuseRowSecurity(log.storage(run.caller.env), each);
  const fields = [...ownFieldsOf(filter), ...[...columns, ...address].flatMap(({ operand }) => sourcesOf(operand))];
  const signature = JSON.stringify([model.entity, filter, columns], byName);
  return { ...view, model, address, fields: [...new Set(fields)], related: [...related], shown, signature };
}

/** Writes models, fields and links by name, which is the same in every process and release. */
function byName(_: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null) return typeof value === "bigint" ? String(value) : value;
  if (value instanceof Map || value instanceof Set) return [...value];
  // A JSON value in a filter may have any keys, but never holds a Map or a function.
  if ("fields" in value && value.fields instanceof Map && "table" in value) return value.table;
  if ("column" in value && "type" in value && "schema" in value && typeof Object(value.schema)["~run"] === "function") {
    return [value.column, value.type];
  }
  if ("reverse" in value && Object(value.reverse).reverse === value) return { ...value, id: 0, reverse: 0 };
  return value;
}
