import type { Attribute, Entity, Relation, VisibleFields } from "../model/entity.ts";
import { checkLimit } from "../model/limits.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { didYouMean, show } from "../support/text.ts";
import { COUNT, countedRelation, hasCounts } from "./counts.ts";
import { countOfRelated } from "./derived.ts";
import { type Operand, operandOf } from "./filter.ts";
import type { Column, QueryContext } from "./query.ts";

/** A dotted name, resolved: the relations that it follows, and the attribute that it ends at, if it does. */
export interface Path {
  readonly relations: readonly Relation[];
  readonly attribute: PathEnd | undefined;
}

/** An attribute, or a derived value that is named like one. A row has the latter under its `keys`. */
export type PathEnd = Attribute & Pick<Operand, "derived"> & Pick<Column, "keys">;

/** What a name is used for, where the model can restrict that. */
export type Use = "filterable" | "sortable";

/** Resolves a dotted name. A field that the caller cannot see gives the same error as one that does not exist. */
export function resolvePath(root: Entity, dotted: string, queryContext: QueryContext, use?: Use): Path {
  const relations: Relation[] = [];
  for (let entity = root, rest = dotted;;) {
    const visibleFields = queryContext.visibleFieldsOf(entity);
    // A field's own name may hold a dot.
    const attribute = visibleFields.attributes.get(rest);
    const dot = attribute ? -1 : rest.indexOf(".");
    const head = dot < 0 ? rest : rest.slice(0, dot);
    const relation = attribute ? undefined : visibleFields.relations.get(head);
    if (head === COUNT && !attribute && hasCounts(visibleFields)) {
      const counted = countedRelation(entity, visibleFields, rest.slice(COUNT.length + 1));
      if (use && !visibleFields[use]?.has(counted.name)) checkUse(entity, visibleFields, use, rest);
      checkLimit(queryContext.limits, "relationDepth", relations.length + 1);
      return {
        relations,
        attribute: { ...countOfRelated(counted.links), name: rest, path: [], keys: [COUNT, counted.name] },
      };
    }
    if (!attribute && !relation) {
      const known = dot < 0
        ? [...visibleFields.attributes.keys(), ...visibleFields.relations.keys()]
        : visibleFields.relations.keys();
      const what = dot < 0 ? "field" : "relation";
      throw new InvalidQueryError(`${entity.name} has no ${what} ${show(head)}${didYouMean(head, known)}`);
    }
    if (use) checkUse(entity, visibleFields, use, head);
    if (relation) relations.push(relation);
    checkLimit(queryContext.limits, "relationDepth", relations.length);
    if (!relation || dot < 0) return { relations, attribute };
    [entity, rest] = [relation.target, rest.slice(dot + 1)];
  }
}

function checkUse(entity: Entity, visibleFields: VisibleFields, use: Use, name: string): void {
  const { attributes, relations, [use]: allowed } = visibleFields;
  if (!allowed || allowed.has(name)) return;
  const others = [...allowed].filter((other) => attributes.has(other) || relations.has(other.replace(`${COUNT}.`, "")));
  throw new InvalidQueryError(`${entity.name} is not ${use} by ${name}; it is by: ${others.join(", ") || "nothing"}`);
}

/** Resolves a name that must give one value for each row, to sort, group or aggregate by. */
export function resolveOperand(root: Entity, dotted: string, queryContext: QueryContext, use?: Use): Operand {
  const { relations, attribute } = resolvePath(root, dotted, queryContext, use);
  if (!attribute) throw new InvalidQueryError(`${show(dotted)} is a relation; name one of its fields`);
  const many = relations.find((relation) => relation.many);
  if (many) throw new InvalidQueryError(`${show(dotted)} has no single value, as ${many.name} leads to many rows`);
  if (attribute.field.type.kind === "json") {
    throw new InvalidQueryError(`${show(dotted)} holds JSON, which has no order`);
  }
  return operandOf({ ...attribute, path: [...relations.flatMap(({ links }) => links), ...attribute.path] });
}
