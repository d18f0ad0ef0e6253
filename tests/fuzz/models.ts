// What is fuzzed: every type of field, key and relation, and what a valid request may say of each.
import * as v from "valibot";
import {
  type Api,
  belongsTo,
  hasMany,
  manyToMany,
  model,
  primary,
  readOnly,
  serial,
  timestamp,
  unique,
} from "restmill";
import { ORDERED, Sample } from "../fixtures/every-type.ts";

const integer = v.pipe(v.number(), v.integer());
const key = v.pipe(v.string(), primary());

export const models = {
  Owner: model("Owner", { id: serial(), code: v.pipe(v.string(), unique()), secret: v.nullable(v.string()) }, {
    publicId: "code",
    relations: { things: hasMany("Thing", "ownerId", { writable: true }) },
    access: { read: { code: { neq: "hidden" } }, write: true, fields: { secret: { read: () => false } } },
  }),
  Thing: model("Thing", { ...Sample.entries, ownerId: v.nullable(integer) }, {
    relations: {
      owner: belongsTo("Owner", "ownerId", { onDelete: "set null" }),
      labels: manyToMany("Label", { through: "Sticker", writable: true }),
    },
  }),
  Label: model("Label", { name: key, gone: v.pipe(v.nullable(timestamp()), readOnly()) }, {
    relations: { things: manyToMany("Thing", { through: "Sticker" }) },
    softDelete: "gone",
  }),
  Sticker: model("Sticker", { thingId: v.pipe(integer, primary()), name: key }, {
    relations: { thing: belongsTo("Thing", "thingId", { onDelete: "cascade" }), label: belongsTo("Label", "name") },
  }),
  Slot: model("Slot", {
    at: v.pipe(timestamp(), primary()),
    name: key,
    big: v.pipe(v.bigint(), primary()),
    valueOf: v.nullable(v.string()),
  }),
};

/** A model as a request sees it. */
export interface Subject {
  readonly path: string;
  readonly key: readonly string[];
  /** Valid values for each field. */
  readonly values: Readonly<Record<string, readonly unknown[]>>;
  readonly relations: Readonly<Record<string, readonly [target: string, many: boolean]>>;
}

const IDS = [1, 2, 3, 4, 5, 6, 7, 8];
const CODES = ["ann", "bob", "count", 'a,"b"'];
const NAMES = ["red", "a/b", "é 😀", "..", "%41"];
const JSON_VALUES = { anything: [1, "a", { a: [1, null] }, []], tags: [[], ["a"], ["b", "c,d"]] };

export const TEXT_FIELDS = ["text", "code", "name", "valueOf"];
export const JSON_FIELDS = Object.keys(JSON_VALUES);

export const SUBJECTS: Readonly<Record<string, Subject>> = {
  Owner: { path: "owners", key: ["code"], values: { code: CODES }, relations: { things: ["Thing", true] } },
  Thing: {
    path: "things",
    key: ["id"],
    values: { id: IDS, ...ORDERED, ...JSON_VALUES, ownerId: CODES },
    relations: { owner: ["Owner", false], labels: ["Label", true] },
  },
  Label: { path: "labels", key: ["name"], values: { name: NAMES }, relations: { things: ["Thing", true] } },
  Slot: {
    path: "slots",
    key: ["at", "name", "big"],
    values: { at: ORDERED.at.slice(0, 2), name: NAMES.slice(1, 3), big: ORDERED.bigint.slice(0, 2), valueOf: NAMES },
    relations: {},
  },
};

/** Adds a row for each key above. */
export async function fill({ models: { Owner, Thing, Label, Sticker, Slot } }: Api<typeof models>) {
  await Owner.createMany([...CODES, "hidden"].map((code) => ({ code })));
  await Label.createMany(NAMES.map((name) => ({ name })));
  const { id: _, ownerId: __, ...values } = SUBJECTS.Thing.values;
  const valuesAt = (id: number) =>
    Object.entries(values).map(([name, all]) => [name, all[id % (all.length + 1)] ?? null]);
  await Thing.createMany(IDS.map((id) => ({ ...Object.fromEntries(valuesAt(id)), ownerId: id % 6 || null })));
  await Sticker.createMany(IDS.map((thingId) => ({ thingId, name: NAMES[thingId % NAMES.length] })));
  const { at, name, big } = SUBJECTS.Slot.values;
  const slots = at.flatMap((at) => name.flatMap((name) => big.map((big) => ({ at, name, big, valueOf: null }))));
  await Slot.createMany(slots as never);
}
