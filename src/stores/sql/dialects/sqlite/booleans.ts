import { BOOLEAN_FORMS, type BooleanType } from "../../../../core/model/field-type.ts";
import { type Sql, sql } from "../../compiler/sql.ts";

const [TRUE, FALSE] = [0, 1].map((side) => BOOLEAN_FORMS.map((form) => form.split("/")[side]));

/** Reads a stored boolean, or returns `undefined` if the value is not one. */
export function decodeBoolean({ words, mixed }: BooleanType, stored: unknown): boolean | undefined {
  if (stored === 1 || stored === 0) return stored === 1;
  if (typeof stored !== "string") return undefined;
  if (mixed ? TRUE.includes(stored) : stored === words?.[0]) return true;
  return (mixed ? FALSE.includes(stored) : stored === words?.[1]) ? false : undefined;
}

/** Converts a column of mixed boolean spellings to 1 and 0. Other values are unchanged. */
export function asBit(column: Sql): Sql {
  const [yes, no] = [TRUE, FALSE].map((words) => sql.join(words.map((word) => sql.lit(word))));
  return sql`case when ${column} in (${yes}) then 1 when ${column} in (${no}) then 0 else ${column} end`;
}
