import type { Entity } from "../model/entity.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { didYouMean, show } from "../support/text.ts";
import { BUCKET_LENGTHS, type BucketUnit } from "./bucket-units.ts";
import { derive } from "./derived.ts";
import type { Operand } from "./filter.ts";
import { scalarsOf } from "./json-paths.ts";
import { hasSuffix, resolveOperand, type Use } from "./paths.ts";
import type { QueryContext } from "./query.ts";

const UNITS = Object.keys(BUCKET_LENGTHS) as BucketUnit[];

/** Resolves a name to group by, such as `country` or `createdAt:day`. See `scalarsOf` for why there may be several. */
export function resolveGroup(entity: Entity, name: string, queryContext: QueryContext, use?: Use): Operand[] {
  if (!hasSuffix(entity, name, queryContext, UNITS)) return scalarsOf(resolveOperand(entity, name, queryContext, use));
  const colon = name.lastIndexOf(":");
  const [field, given] = [name.slice(0, colon), name.slice(colon + 1)];
  const operand = resolveOperand(entity, field, queryContext, use);
  const unit = UNITS.find((known) => known === given);
  if (!unit) {
    const hint = didYouMean(given, UNITS) || `; the units are ${UNITS.join(", ")}`;
    throw new InvalidQueryError(`There is no unit of time ${show(given)}${hint}`);
  }
  const { kind } = operand.field.type;
  if (kind !== "timestamp" && (kind !== "date" || unit === "hour")) {
    throw new InvalidQueryError(`The unit ${unit} does not apply to ${show(field)}, which holds ${kind}`);
  }
  const zone = kind === "date" ? undefined : queryContext.timeZone;
  return [derive(operand, { kind: "text" }, (of) => ({ kind: "bucket", of, unit, zone }), true)];
}
