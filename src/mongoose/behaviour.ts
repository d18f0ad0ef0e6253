import { type MongooseSchema, pathsOf, type ReportUnsupported } from "./schema-types.ts";

/** Mongoose's own middleware. Only version 9 marks all of it, and not that of virtuals. */
const BUILT_IN =
  /^(?:validateBeforeSave|timestampsPreSave|_setTimestampsOnUpdate|virtualPreInit|(?:saveSubdocs|shardingPlugin|trackTransaction)(?:Pre|Post)\w+)$/;

const IN_ANSWER = "change the answer in a respond hook, and hide a field with writeOnly() in the fields option";

/** Reports the code that Mongoose would run for a schema's documents. `relations` names the virtuals that are carried over. */
export function reportBehaviour(schema: MongooseSchema, report: ReportUnsupported, relations: object = {}): void {
  for (const [phase, hooks] of [["pre", schema.s.hooks._pres], ["post", schema.s.hooks._posts]] as const) {
    for (const [event, list] of hooks) {
      if (list.every(({ fn }) => BUILT_IN.test(fn.name))) continue;
      report(`${phase} ${event}`, "Mongoose middleware does not run, so write it as a hook or a scope");
    }
  }

  const { strict, collation, optimisticConcurrency, toObject, toJSON = toObject } = schema.options;
  const { transform, getters, virtuals } = Object(toJSON);
  if (transform || Object.hasOwn(schema.methods, "toJSON")) report("toJSON", IN_ANSWER);
  for (const [name, path] of getters ? pathsOf(schema) : []) {
    if (path.getters.length > 0) report(`${name} get`, IN_ANSWER);
  }
  for (const name of Object.keys(schema.virtuals)) {
    if (Object.hasOwn(relations, name) || (name === "id" && !virtuals && !getters)) continue;
    report(`virtual ${name}`, "add it to the answer in a respond hook");
  }
  if (strict === false) report("strict", "a body may hold only the schema's paths, so declare the others");
  if (collation) report("collation", "text is compared exactly; use ieq, nocase and unique({ ignoreCase: true })");
  if (optimisticConcurrency) report("optimisticConcurrency", "send If-Match with each update");
  if (schema.discriminatorMapping) report("discriminators", "use one model, with a scope for each kind");
}
