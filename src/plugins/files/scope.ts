import type { Entity } from "../../core/model/entity.ts";
import type { Plain } from "../../core/model/field-type.ts";
import type { Caller } from "../../core/operations/access/caller.ts";
import { and, equals, type Filter, not, own } from "../../core/query/filter.ts";
import type { Step } from "../../core/store/store.ts";
import { ServiceUnavailableError } from "../../core/support/errors.ts";
import type { FileField, FileInfo } from "./field.ts";
import type { FileStorage } from "./storage.ts";
import type { FileTables } from "./tables.ts";

/** What the plugin works with, for one set of a Worker's bindings. */
export interface FileScope {
  /** The file fields of all models. */
  readonly fields: readonly FileField[];
  readonly storage: FileStorage;
  readonly tables: FileTables;
  /** The model of the table of files. */
  readonly records: Entity;
  readonly trusted: Caller;
  /** The fields of which the database may not show every row. */
  partlyHidden(): Promise<readonly FileField[]>;
}

/** A row's file. */
export interface StoredFile extends FileInfo {
  readonly key: string;
}

/** The rows that have a file in a field. */
export function hasFile({ field, keyField }: FileField): Filter {
  return and(not(equals(own(field), null)), not(equals(own(keyField), null)));
}

/** The step that reads the files of some rows, for {@link storedFileOf}. */
export function selectFiles({ entity, field, keyField }: FileField, where: Filter): Step {
  const columns = [{ name: "info", operand: own(field) }, { name: "key", operand: own(keyField) }];
  return { kind: "select", entity, where, columns, includes: [], sort: [] };
}

/** The file in a row of {@link selectFiles}, if it has one. */
export function storedFileOf({ info, key }: Readonly<Record<string, Plain>>): StoredFile | undefined {
  if (info === null || typeof key !== "string") return undefined;
  const { name, type, size } = Object(info);
  return { key, name: String(name), type: String(type), size: Number(size) };
}

/** The problem for a storage that has failed. Its own words go only to the log. */
export function storageError(cause: unknown): Error {
  return new ServiceUnavailableError("The file storage is not available", { code: "STORAGE_UNAVAILABLE", cause });
}
