import { columnsOf } from "../ddl.ts";
import { typeName } from "../declared-type.ts";
import { isConvertible, lossOf } from "./conversions.ts";
import type { ColumnChange, MigrationPlan, TableChange } from "./plan.ts";
import { isExpressionIndex } from "../table-info.ts";

/** Describes each change of a plan. */
export function changesOf({ created, dropped, altered }: MigrationPlan): string[] {
  return [
    ...created.map(({ table }) => `create ${table}`),
    ...altered.flatMap(changesOfTable),
    ...dropped.map(({ name }) => `drop ${name}`),
  ];
}

function changesOfTable(alteration: TableChange): string[] {
  const { name } = alteration.table;
  const on = (columns: readonly string[]): string => `${name} (${columns.join(", ")})`;
  const index = (unique: boolean): string => unique ? "unique index" : "index";
  return [
    ...alteration.added.map(({ column }) => `add ${name}.${column}`),
    ...alteration.changed.map((change) =>
      `change ${name}.${change.column.name}: ${describeColumnChange(change).join(", ")}`
    ),
    ...alteration.dropped.map((column) => `drop ${name}.${column.name}`),
    ...alteration.newKey ? [`change the key of ${on(columnsOf(alteration.entity.key))}`] : [],
    ...alteration.oldForeignKeys.map(({ from }) => `drop the foreign key on ${on(from)}`),
    ...alteration.newForeignKeys.map(({ link }) => `add a foreign key on ${on(columnsOf(link.from))}`),
    ...alteration.oldIndexes.map((old) =>
      `drop the ${index(old.unique)} ${isExpressionIndex(old) ? old.name : `on ${on(old.columns)}`}`
    ),
    ...alteration.newIndexes.map((added) =>
      `add ${index(added.unique)} on ${on(columnsOf(added.fields))}${
        "folded" in added ? " with options" : "terms" in added ? " by a path into JSON" : ""
      }`
    ),
  ];
}

function describeColumnChange({ field, from, ...change }: ColumnChange): string[] {
  return [
    ...from ? [`${typeName(from)} to ${typeName(field.type)}`] : [],
    ...change.nullability ? [field.nullable ? "nullable" : "not null"] : [],
    ...change.default ? ["its default"] : [],
    ...change.serial ? [field.generated === "serial" ? "serial" : "not serial"] : [],
  ];
}

/** Throws if a plan has an unsupported type change, or would lose data when that is not allowed. */
export function checkLosses(
  { created, dropped, altered }: MigrationPlan,
  { allowDataLoss, otherLosses }: { allowDataLoss: boolean; otherLosses: readonly string[] },
): void {
  const losses = dropped.map(({ name }) => `the table ${name} with all its rows`);
  const renames = created.length > 0 ? dropped.map(({ name }) => name) : [];
  for (const { table, changed, added, dropped } of altered) {
    for (const { name } of dropped) {
      losses.push(`the column ${table.name}.${name} with all its values`);
      if (added.length > 0) renames.push(`${table.name}.${name}`);
    }
    for (const { field, column, from } of changed) {
      if (!from) continue;
      const [where, change] = [`${table.name}.${column.name}`, `from ${typeName(from)} to ${typeName(field.type)}`];
      if (!isConvertible(from, field.type)) {
        throw new Error(
          `${where} cannot go ${change} automatically; give the field a new column(), and say with --fill what goes in it`,
        );
      }
      const loss = lossOf(from, field.type);
      if (loss) losses.push(`in ${where}, which goes ${change}, ${loss}`);
    }
  }
  losses.push(...otherLosses);
  if (allowDataLoss || losses.length === 0) return;
  const hint = renames.length > 0 ? `, or declare a rename, as in --rename ${renames[0]}=<new name>` : "";
  throw new Error(`This would lose ${losses.join("; ")}. Pass --allow-data-loss if that is meant${hint}`);
}
