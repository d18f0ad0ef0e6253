import * as v from "valibot";
import type { FieldType } from "../core/model/field-type.ts";
import { immutable, primary, readOnly, serverOnly, writeOnly } from "../core/model/marks.ts";
import { bytes, createdAt, json, timestamp, updatedAt } from "../core/model/shorthands.ts";
import { ISO_FORM } from "../core/model/timestamps.ts";
import { toPlain } from "../core/model/values.ts";
import { objectId } from "../stores/mongodb/object-id.ts";
import { reportBehaviour } from "./behaviour.ts";
import { isRequired, type PipeStep, stepsOf } from "./checks.ts";
import {
  itemsOf,
  type MongoosePath,
  type MongooseSchema,
  pathsOf,
  type ReportUnsupported,
  usesDocument,
} from "./schema-types.ts";

type FieldSchemas = Record<string, v.GenericSchema>;

/** Turns the paths of one Mongoose model into fields. */
export class FieldConverter {
  readonly #report: ReportUnsupported;
  /** The schemas around the current path. A schema may contain itself. */
  readonly #enclosing = new Set<MongooseSchema>();
  /** Whether the current field has a part with `select: false`. */
  #hasHiddenPart = false;

  constructor(report: ReportUnsupported) {
    this.#report = report;
  }

  fieldsOf(schema: MongooseSchema): FieldSchemas {
    const fields: FieldSchemas = {};
    this.#enclosing.add(schema);
    const stamps = [schema.$timestamps?.createdAt, schema.$timestamps?.updatedAt];
    if (stamps.some((name) => name && !isStamp(schema, name))) this.#report("timestamps", "set them in a before hook");
    for (const [name, paths] of byFirstKey(pathsOf(schema))) {
      this.#hasHiddenPart = false;
      const path = schema.paths[name];
      const field = path ? this.#ownField(schema, name, path) : this.#nestedObject(name, paths);
      if (!field) continue;
      const marks: PipeStep[] = [];
      if (name === "_id") marks.push(primary());
      const isHidden = path?.selected === false || this.#hasHiddenPart;
      const isGenerated = name === schema.options.versionKey || isStamp(schema, name);
      if (path?.options.immutable === true && !isGenerated) marks.push(immutable());
      if (isHidden) marks.push(isGenerated ? serverOnly() : writeOnly());
      else if (name === schema.options.versionKey) marks.push(readOnly());
      fields[name] = piped(field, marks);
    }
    return fields;
  }

  #ownField(schema: MongooseSchema, name: string, path: MongoosePath): v.GenericSchema | undefined {
    if (name === schema.options.versionKey) return v.optional(v.nullable(integer()), 0);
    if (isStamp(schema, name)) return name === schema.$timestamps?.createdAt ? createdAt() : updatedAt();
    if (typeof path.options.immutable === "function") this.#report(`${name} immutable`, "refuse it in a before hook");
    return this.#member(name, path, false);
  }

  /** A value under a key, which may be left out unless it is required. */
  #member(name: string, path: MongoosePath, inJson: boolean): v.GenericSchema | undefined {
    const value = this.#value(name, path, inJson);
    if (!value) return undefined;
    const fallback = this.#defaultOf(name, path);
    if (!isRequired(path) && name !== "_id") return v.optional(v.nullable(value), fallback);
    return fallback === undefined ? value : v.optional(value, fallback);
  }

  #value(name: string, path: MongoosePath, inJson: boolean): v.GenericSchema | undefined {
    if (inJson) this.#reportInJson(name, path);
    const base = this.#typeOf(name, path, inJson);
    if (!base) return void this.#report(`${name} type`, "give its schema in the fields option, or it is left out");
    const isPlain = /^(?:String|Number|Boolean)$/.test((itemsOf(path) ?? path).instance ?? "") ||
      (path.instance === "Date" && !inJson);
    return piped(base, stepsOf(name, path, isPlain && path.instance !== "Map", this.#report));
  }

  #typeOf(name: string, path: MongoosePath, inJson: boolean): v.GenericSchema | undefined {
    switch (path.instance) {
      case "String":
        return v.string();
      case "Number":
      case "Double":
        // A key, and so a reference to one, cannot be a fraction.
        return name === "_id" || path.options.ref ? integer() : v.number();
      case "Int32":
        return v.pipe(integer(), v.minValue(-(2 ** 31)), v.maxValue(2 ** 31 - 1));
      case "Boolean":
        return v.boolean();
      case "ObjectId":
        return objectId();
      case "Date":
        return inJson
          ? v.pipe(v.string(), v.transform(toIsoText), v.isoTimestamp("Expected a date or a time in ISO 8601"))
          : timestamp();
      case "BigInt":
        return inJson ? undefined : v.bigint();
      case "Buffer":
        return inJson ? undefined : bytes();
      case "Mixed":
        return inJson ? v.unknown() : json();
      case "Embedded":
        return path.schema && this.#subdocument(name, path.schema);
      case "Array":
      case "Map": {
        const items = itemsOf(path);
        const item = path.schema
          ? this.#subdocument(name, path.schema)
          : items
          ? this.#value(`${name}.$`, withRefOf(path, items), true)
          : v.unknown();
        return item && (path.instance === "Map" ? v.record(v.string(), item) : v.array(item));
      }
    }
    return undefined;
  }

  #subdocument(name: string, schema: MongooseSchema): v.GenericSchema | undefined {
    if (this.#enclosing.has(schema)) return undefined;
    this.#enclosing.add(schema);
    reportBehaviour(schema, (part, fix) => this.#report(`${name} ${part}`, fix));
    if (schema.$timestamps) this.#report(`${name} timestamps`, "set them in a before hook");
    const object = v.object(this.#members(name, pathsOf(schema)));
    this.#enclosing.delete(schema);
    return object;
  }

  /** An object that is written out in its parent's schema. Mongoose checks its members even where it is left out. */
  #nestedObject(name: string, paths: readonly [string, MongoosePath][]): v.GenericSchema {
    const object = v.object(this.#members(name, paths));
    if (paths.some(([, path]) => isRequired(path))) return v.optional(object, () => ({}));
    const hasDefaults = paths.some(([, path]) => path.defaultValue !== undefined);
    return v.optional(v.nullable(object), hasDefaults ? () => ({}) : undefined);
  }

  #members(owner: string, paths: readonly [string, MongoosePath][]): FieldSchemas {
    const members: FieldSchemas = {};
    for (const [key, inner] of byFirstKey(paths)) {
      const [name, [rest, path]] = [`${owner}.${key}`, inner[0]];
      const member = rest === "" ? this.#member(name, path, true) : this.#nestedObject(name, inner);
      if (member) members[key] = member;
    }
    return members;
  }

  #reportInJson(name: string, { selected, options }: MongoosePath): void {
    const ownField = "make it a field of its own";
    if (selected === false) {
      this.#hasHiddenPart = true;
      this.#report(`${name} select`, `${ownField}, or callers see none of ${name.split(".")[0]}`);
    }
    if (options.immutable) this.#report(`${name} immutable`, ownField);
    if ((options.ref || options.refPath) && !/^[^.]+\.\$$/.test(name)) {
      this.#report(`${name} ref`, `${ownField}, or it is an id that cannot be populated`);
    }
  }

  #defaultOf(name: string, { instance, options, defaultValue }: MongoosePath): unknown {
    const given = instance !== "Array" ? defaultValue : Object.hasOwn(options, "default") ? options.default : [];
    const toInput = (value: unknown): unknown => {
      if (value === undefined || value === null || instance === "BigInt") return value;
      if (instance === "Buffer") return new Uint8Array(value as ArrayLike<number>);
      if (instance === "Date") return new Date(value as Date).toISOString();
      if (instance === "String") return String(value);
      return JSON.parse(JSON.stringify(value instanceof Map ? Object.fromEntries(value) : value));
    };
    if (typeof given !== "function") return typeof given === "object" && given ? () => toInput(given) : toInput(given);
    if (given.length === 0 && !usesDocument(given)) return () => toInput(given());
    return void this.#report(`${name} default`, "set the value in a before hook");
  }
}

function isStamp({ $timestamps, paths, options }: MongooseSchema, name: string): boolean {
  const isNamed = name === $timestamps?.createdAt || name === $timestamps?.updatedAt;
  return isNamed && paths[name]?.instance === "Date" && !Object(options.timestamps).currentTime;
}

/** A list's `ref` may be on the list or on its items. */
function withRefOf({ options: { ref } }: MongoosePath, items: MongoosePath): MongoosePath {
  return ref ? Object.create(items, { options: { value: { ...items.options, ref } } }) : items;
}

/** Groups dotted paths by their first key, and gives each with the rest of its name. */
function byFirstKey(paths: readonly [string, MongoosePath][]): Map<string, [string, MongoosePath][]> {
  const groups = new Map<string, [string, MongoosePath][]>();
  for (const [name, path] of paths) {
    const [first, ...rest] = name.split(".");
    groups.set(first, [...groups.get(first) ?? [], [rest.join("."), path]]);
  }
  return groups;
}

function piped(schema: v.GenericSchema, steps: readonly PipeStep[]): v.GenericSchema {
  return steps.length === 0 ? schema : v.pipe(schema, ...steps);
}

function integer(): v.GenericSchema<number> {
  return v.pipe(v.number(), v.integer());
}

/** The store makes a BSON date only of text in this form. Text that is no time becomes empty, for the next step to refuse. */
function toIsoText(text: string): string {
  try {
    return String(toPlain(INSTANT, /^[\d-]{10}$/.test(text) ? `${text}T00:00:00Z` : text));
  } catch {
    return "";
  }
}

const INSTANT: FieldType = { kind: "timestamp", form: ISO_FORM, asDate: false };
