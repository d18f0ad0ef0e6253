// Prints the milliseconds that the first calls of `model` and `createApi` in a process take, for 50 models.
import * as v from "valibot";
import { belongsTo, createApi, createdAt, decimal, hasMany, model, serial, unique } from "restmill";
import { d1 } from "restmill/d1";

const MODELS = 50;
const nameOf = (i: number): string => `Kind${i % MODELS}Item`;

/** Each model belongs to the next one, in a ring. */
function modelAt(i: number) {
  return model(nameOf(i), {
    id: serial(),
    name: v.pipe(v.string(), v.minLength(1), v.maxLength(200)),
    code: v.pipe(v.string(), unique()),
    note: v.nullable(v.string()),
    active: v.optional(v.boolean(), true),
    price: decimal(10, 2),
    parentId: v.nullable(v.pipe(v.number(), v.integer())),
    createdAt: createdAt(),
  }, {
    relations: { parent: belongsTo(nameOf(i + 1), "parentId"), children: hasMany(nameOf(i + MODELS - 1), "parentId") },
  });
}

const started = performance.now();
const models = Object.fromEntries(Array.from({ length: MODELS }, (_, i) => [nameOf(i), modelAt(i)]));
const declared = performance.now();
createApi({ database: d1("DB"), models });
const created = performance.now();
console.log(JSON.stringify({ models: declared - started, api: created - declared }));
