import type { MongooseSchema, ReportUnsupported } from "./schema-types.ts";

/** The plain and the unique indexes over a schema's own scalar paths. */
export function indexesOf(
  schema: MongooseSchema,
  fields: object,
  report: ReportUnsupported,
): { indexes: string[][]; unique: string[][] } {
  const found = { indexes: [] as string[][], unique: [] as string[][] };
  const isScalar = (name: string): boolean =>
    Object.hasOwn(fields, name) && !/^(?:Array|Embedded|Map|Mixed)$/.test(schema.paths[name]?.instance ?? "Mixed");
  for (const [keys, { unique, partialFilterExpression, collation, expireAfterSeconds }] of schema.indexes()) {
    const names = Object.keys(keys);
    const isPlain = names.every((name) => isScalar(name) && Math.abs(Number(keys[name])) === 1) &&
      !partialFilterExpression && !collation && expireAfterSeconds === undefined;
    if (isPlain) found[unique ? "unique" : "indexes"].push(names);
    else report(`index ${names.join(" ")}`, "restmill does not create it, so keep it in the database");
  }
  return found;
}
