import type { CleanedWhere } from "better-auth/adapters";

const NO_ROW = { or: [] };

/** Better Auth's conditions as a filter. All those joined by AND must hold, and one of those joined by OR. */
export function filterOf(where: readonly CleanedWhere[], fieldOf: (column: string) => string): object {
  const joinedBy = (connector: CleanedWhere["connector"]): object[] =>
    where.filter((each) => each.connector === connector).map((each) => conditionOf(fieldOf(each.field), each));
  const [and, or] = [joinedBy("AND"), joinedBy("OR")];
  return { and: or.length > 0 ? [...and, { or }] : and };
}

function conditionOf(field: string, where: CleanedWhere): object {
  const { operator, value, mode } = where;
  if (operator === "ne") return { not: conditionOf(field, { ...where, operator: "eq" }) };
  if (operator === "not_in") return { not: conditionOf(field, { ...where, operator: "in" }) };
  if (value === null && operator === "eq") return { [field]: { is_null: true } };
  if (!isValue(value)) return NO_ROW;

  const ignoresCase = (each: unknown): each is string => mode === "insensitive" && typeof each === "string";
  if (operator === "in") {
    const values: unknown[] = [value].flat().filter(isValue);
    return values.some(ignoresCase) ? { or: values.map((ieq) => ({ [field]: { ieq } })) } : { [field]: { in: values } };
  }
  return { [field]: ignoresCase(value) ? caselessTest(operator, value) : { [operator]: value } };
}

/** With serial ids, Better Auth turns an id that is no number into NaN. */
function isValue(value: unknown): boolean {
  return value !== null && value !== undefined && !Number.isNaN(value);
}

function caselessTest(operator: CleanedWhere["operator"], text: string): object {
  if (operator === "eq") return { ieq: text };
  if (operator === "contains") return { icontains: text };
  const literal = text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  if (operator === "starts_with") return { regex: `(?i)^${literal}` };
  return operator === "ends_with" ? { regex: `(?i)${literal}$` } : { [operator]: text };
}
