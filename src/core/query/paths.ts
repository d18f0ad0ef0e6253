import type { Attribute, Entity, Relation, VisibleFields } from "../model/entity.ts";
import { reasonOf } from "../model/field-type.ts";
import { checkLimit } from "../model/limits.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { didYouMean, show } from "../support/text.ts";
import { COUNT, countedRelation, hasCounts } from "./counts.ts";
import { countOfRelated } from "./derived.ts";
import { type Operand, operandOf } from "./filter.ts";
import { readMember, scalarsOf } from "./json-paths.ts";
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
      const json = visibleFields.attributes.get(head);
      if (json?.field.type.kind === "json") {
        const member = resolveMember(json, rest.slice(dot + 1), queryContext);
        if (use && !visibleFields[use]?.has(rest)) checkUse(entity, visibleFields, use, head);
        return { relations, attribute: member };
      }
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

function resolveMember({ name, path, field }: Attribute, dotted: string, { limits }: QueryContext): PathEnd {
  const keys = [name, ...dotted.split(".")];
  checkLimit(limits, "jsonDepth", keys.length - 1);
  try {
    return { ...readMember({ path: [], field }, dotted), name: keys.join("."), path, keys };
  } catch (error) {
    throw new InvalidQueryError(reasonOf(error));
  }
}

/**
 * Whether a name ends in a colon and an option, or in a mistake for one. A field's own name may hold a colon, and so may
 * a JSON member's, unless what follows is much like one of the `known` options.
 */
export function hasSuffix(entity: Entity, name: string, queryContext: QueryContext, known: readonly string[]): boolean {
  if (!name.includes(":")) return false;
  try {
    const { derived } = resolvePath(entity, name, queryContext).attribute ?? {};
    return derived !== undefined && didYouMean(name.slice(name.lastIndexOf(":") + 1), known) !== "";
  } catch (error) {
    if (error instanceof InvalidQueryError) return true;
    throw error;
  }
}

function checkUse(entity: Entity, visibleFields: VisibleFields, use: Use, name: string): void {
  const { attributes, relations, [use]: allowed } = visibleFields;
  if (!allowed || allowed.has(name)) return;
  const others = [...allowed].filter((other) =>
    attributes.has(other) || attributes.has(other.split(".")[0]) || relations.has(other.replace(`${COUNT}.`, ""))
  );
  throw new InvalidQueryError(`${entity.name} is not ${use} by ${name}; it is by: ${others.join(", ") || "nothing"}`);
}

/** Resolves a name that must give one value for each row, to sort, group or aggregate by. */
export function resolveOperand(root: Entity, dotted: string, queryContext: QueryContext, use?: Use): Operand {
  const { relations, attribute } = resolvePath(root, dotted, queryContext, use);
  if (!attribute) throw new InvalidQueryError(`${show(dotted)} is a relation; name one of its fields`);
  const many = relations.find((relation) => relation.many);
  if (many) throw new InvalidQueryError(`${show(dotted)} has no single value, as ${many.name} leads to many rows`);
  const operand = operandOf({ ...attribute, path: [...relations.flatMap(({ links }) => links), ...attribute.path] });
  if (scalarsOf(operand).length === 0) throw new InvalidQueryError(`${show(dotted)} holds JSON, which has no order`);
  return operand;
}
