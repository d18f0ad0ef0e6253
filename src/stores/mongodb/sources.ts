// Works out the values that a step writes.
import type { Document } from "mongodb";
import type { Json } from "../../core/mod.ts";
import { adjustedValue, type Entity, type Extended, type Field } from "../custom/mod.ts";
import { inBatches } from "./commands.ts";
import type { MongoRun } from "./context.ts";
import { unsupported } from "./errors.ts";
import { oneOf } from "./filters.ts";
import { memberOf } from "./names.ts";
import { matching } from "./related.ts";
import { decode, encodeExactly } from "./values.ts";

/** The new values of some fields of a row. */
export type FieldValues = ReadonlyMap<Field, Json>;

/** Gives a field's value for the row of a number, from a function that reads its present value. */
type ValueMaker = (number: number, present: () => Json) => Json;

/** The values of each new row. */
export async function newRows(run: MongoRun, values: Extended.Values): Promise<FieldValues[]> {
  const makers = await makersOf(run, values);
  return Array.from(
    { length: values.count },
    (_, number) => new Map(makers.map(([field, make]) => [field, make(number, () => null)])),
  );
}

/** The document for a new row. A null is left out, as it would clash in another program's sparse index. */
export function documentOf(entity: Entity, values: FieldValues): Document {
  const document: Document = {};
  for (const [field, value] of values) {
    if (value !== null) document[memberOf(entity, field)] = encodeExactly(field, value);
  }
  return document;
}

/** A copy of a document with new values. A member whose value stays the same keeps its stored form. */
export function withValues(entity: Entity, document: Document, values: FieldValues): Document {
  const changed = { ...document };
  for (const [field, value] of values) {
    const name = memberOf(entity, field);
    const stored = storedIn(document, name);
    if (JSON.stringify(decode(field, stored)) !== JSON.stringify(value)) {
      changed[name] = encodeExactly(field, value, stored);
    }
  }
  return changed;
}

/** A member of a document, or null. A field may be called `constructor`, which every object inherits. */
export function storedIn(document: Document, name: string): unknown {
  return Object.hasOwn(document, name) ? document[name] ?? null : null;
}

/** Returns a function that gives a copy of a document with the values in place. */
export async function updaterOf(
  run: MongoRun,
  entity: Entity,
  values: Extended.Values,
): Promise<(document: Document) => Document> {
  const makers = await makersOf(run, values);
  return (document) => {
    const present = (field: Field) => (): Json => decode(field, storedIn(document, memberOf(entity, field)));
    return withValues(entity, document, new Map(makers.map(([field, make]) => [field, make(0, present(field))])));
  };
}

async function makersOf(run: MongoRun, { sources }: Extended.Values): Promise<[Field, ValueMaker][]> {
  const makers: [Field, ValueMaker][] = [];
  for (const [field, source] of sources) {
    makers.push([field, await makerOf(run, field, field.type.kind === "json" ? copyOf(source) : source)]);
  }
  return makers;
}

const copies = new WeakMap<Extended.Source, Extended.Source>();

/** A transaction may run a step again after the application has changed the object that it passed. */
function copyOf(source: Extended.Source): Extended.Source {
  if (source.from === "lookup" || source.from === "serial") return source;
  let copy = copies.get(source);
  if (!copy) copies.set(source, copy = JSON.parse(JSON.stringify(source)) as Extended.Source);
  return copy;
}

async function makerOf(run: MongoRun, field: Field, source: Extended.Source): Promise<ValueMaker> {
  switch (source.from) {
    case "value": {
      const [value] = await keysFor(run, source.via, [source.value]);
      return () => value;
    }
    case "values": {
      const values = await keysFor(run, source.via, source.values);
      return (number) => values[number];
    }
    case "lookup": {
      const pipeline = await matching(run.commands, source.entity, source.where);
      pipeline.slice(0, 1).project([`$${memberOf(source.entity, source.field)}`]);
      const [found] = await run.commands.all(source.entity, pipeline.stages);
      return () => decode(source.field, found?.values[0]);
    }
    case "serial": {
      const [documents = [], name] = [run.inserted.get(source.step), memberOf(source.step.entity, source.field)];
      return (number) => decode(source.field, storedIn(documents[source.rows[number]], name));
    }
    case "default":
      return () => null;
    case "inc":
    case "push":
    case "pull":
    case "merge":
      return (_, present) => adjustedValue(field.type, present(), source);
    default:
      return unsupported(source);
  }
}

/** With a link, the values are public ids, and this gives the keys that they stand for. */
async function keysFor(
  { commands }: MongoRun,
  via: Extended.Link | undefined,
  values: readonly Json[],
): Promise<readonly Json[]> {
  const publicId = via?.target.publicId;
  if (!via || !publicId) return values;
  const { target, to: [key] } = via;
  const keys = new Map<Json, Json>();
  for (const batch of inBatches([...new Set(values)])) {
    const pipeline = await matching(commands, target, oneOf([publicId], batch.map((value) => [value])));
    pipeline.project([publicId, key].map((field) => `$${memberOf(target, field)}`));
    for await (const { values: [id, value] } of commands.read(target, pipeline.stages)) {
      keys.set(decode(publicId, id), decode(key, value));
    }
  }
  return values.map((value) => keys.get(value) ?? null);
}
