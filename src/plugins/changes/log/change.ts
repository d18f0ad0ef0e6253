import type { Entity } from "../../../core/model/entity.ts";
import type { Field } from "../../../core/model/field.ts";
import type { Plain } from "../../../core/model/field-type.ts";
import type { Row } from "../../../core/store/store.ts";
import { HttpError } from "../../../core/support/errors.ts";

/** A model whose writes are logged. */
export interface LoggedModel {
  /** Its name in `api.models`. */
  readonly name: string;
  readonly entity: Entity;
  /** The fields whose values the log keeps, hidden ones included. */
  readonly fields: readonly Field[];
  /** The rule for its history, as it was given. Without one it has no history. */
  readonly history: unknown;
}

/** A row as it was at one time. */
export interface RowImage {
  /** Its values by column. A field that was not logged at that time is absent. */
  readonly cells: ReadonlyMap<string, Plain>;
}

/** One committed write to one row. One with neither image says that all rows are gone, as after `TRUNCATE`. */
export interface LogEntry {
  readonly position: number;
  readonly model: LoggedModel;
  /** The time of the write by the database's clock, in milliseconds since 1970. */
  readonly at: number;
  /** The id of the user who wrote it. */
  readonly by: string | number | null;
  /** Absent for a create. */
  readonly before: RowImage | undefined;
  /** Absent for a delete. A soft delete is an update. */
  readonly after: RowImage | undefined;
}

/** A stretch of the log. */
export interface LogPage {
  readonly entries: readonly LogEntry[];
  /** The position after which to read on. It also moves past the entries of other models. */
  readonly position: number;
  /** Whether the page was cut short, by its number of entries or by their size. */
  readonly more: boolean;
}

/** The part of a log that differs between databases. */
export interface LogStorage {
  head(): Promise<number>;
  positionBefore(time: number): Promise<number>;
  read(after: number, models: readonly LoggedModel[], limit: number): Promise<LogPage>;
  /** The entries of the row with these values in its {@link identifyingFields}, since it last got them. */
  history(model: LoggedModel, key: readonly Plain[], after: number, limit: number): Promise<LogPage>;
  /** The latest entry of that row. */
  latest(model: LoggedModel, key: readonly Plain[]): Promise<LogEntry | undefined>;
  /** Whether the database itself hides some of a model's rows from the API. */
  hidesRows?(model: LoggedModel): Promise<boolean>;
  /** Removes up to `limit` of the oldest entries, while they are older than `time` and not past `upTo`. */
  prune(time: number, upTo: number, limit: number): Promise<number>;
}

/** The entries after a position are no longer all there. */
export class PrunedError extends HttpError {
  constructor() {
    super(410, "This cursor is older than the change log; get a new one, and list again", { code: "CURSOR_EXPIRED" });
  }
}

/** The fields by which callers name a row. */
export function identifyingFields({ publicId, key }: Entity): readonly Field[] {
  return publicId ? [publicId] : key;
}

/** The values of some fields in an image. */
export function valuesIn({ cells }: RowImage, fields: readonly Field[]): Plain[] {
  return fields.map(({ column }) => cells.get(column) ?? null);
}

/** Whether two images agree in some fields. */
export function agreeIn(a: RowImage, b: RowImage, fields: readonly Field[]): boolean {
  return fields.every(({ column }) => {
    const [first, second] = [a.cells.get(column), b.cells.get(column)];
    return first === second || (typeof first === "object" && JSON.stringify(first) === JSON.stringify(second));
  });
}

/** An image by the names of its fields, as trusted code sees it. It has hidden fields and internal keys. */
export function trustedRow({ fields }: LoggedModel, { cells }: RowImage): Row {
  const present = fields.filter(({ column }) => cells.has(column));
  return Object.fromEntries(present.map(({ name, column }) => [name, structuredClone(cells.get(column) ?? null)]));
}
