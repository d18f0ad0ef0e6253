import type { Field } from "../../../core/model/field.ts";
import type { Plain } from "../../../core/model/field-type.ts";
import type { Operand } from "../../../core/query/filter.ts";
import type { Column } from "../../../core/query/query.ts";
import { setNested } from "../../../core/store/nest.ts";
import type { Row } from "../../../core/store/store.ts";
import { toBase64 } from "../../../core/support/bytes.ts";
import { valueOf } from "./compile-filter.ts";
import type { Cells } from "./driver.ts";
import type { AliasedTable, Scope } from "./scope.ts";
import type { Sql } from "./sql.ts";

/** Reads one value from a row as the driver gave it. */
export type Reader = (cells: Cells) => Plain;

/** The values that a statement selects, and the way to read each back. */
export class CellList {
  readonly values: Sql[] = [];
  /** The field of each value that has one. */
  readonly fields: (Field | undefined)[] = [];
  readonly #scope: Scope;
  readonly #known = new Map<string, number>();

  constructor(scope: Scope) {
    this.#scope = scope;
  }

  /** Selects an operand, unless it is selected already. */
  add(table: AliasedTable, operand: Operand): Reader {
    return readerAt(this.#select(table, operand), this.#scope.dialect.decoder(operand.field.type));
  }

  /** Selects a sort term, and reads it as a cursor value. */
  addPosition(table: AliasedTable, operand: Operand): Reader {
    const { dialect } = this.#scope;
    const { type } = operand.field;
    const at = this.#select(table, operand);
    const storageClass = type.loose && dialect.storageClass &&
      valueOf(this.#scope, table, operand, dialect.storageClass);
    const storageAt = storageClass ? this.values.push(storageClass) - 1 : -1;
    return (cells) =>
      cells[at] === null ? null : dialect.cursorValue(type, cells[at], storageClass && cells[storageAt]);
  }

  #select(table: AliasedTable, operand: Operand): number {
    const { dialect } = this.#scope;
    const { type, index } = operand.field;
    const name = `${table.alias} ${operand.path.length === 0 && !operand.derived ? index : `at ${this.values.length}`}`;
    const known = this.#known.get(name);
    if (known !== undefined) return known;
    const at = this.values.push(valueOf(this.#scope, table, operand, (column) => dialect.output(type, column))) - 1;
    this.fields[at] = operand.field;
    this.#known.set(name, at);
    return at;
  }

  /** Selects columns, and returns a function that builds a row from them. */
  addRow(table: AliasedTable, columns: readonly Column[]): (cells: Cells) => Row {
    const flat = columns.filter(({ keys }) => !keys);
    const readFlat = rowReader(flat.map(({ name, operand }) => (
      { name, at: this.#select(table, operand), decode: this.#scope.dialect.decoder(operand.field.type) }
    )));
    const nested = columns.flatMap(({ keys, operand }) => keys ? { keys, read: this.add(table, operand) } : []);
    if (nested.length === 0) return readFlat;
    return (cells) => {
      const row = readFlat(cells);
      for (const { keys, read } of nested) setNested(row, keys, read(cells));
      return row;
    };
  }
}

/** Reads the cell at a position. */
export function readerAt(position: number, decode: (stored: unknown) => Plain): Reader {
  return (cells) => cells[position] === null ? null : decode(cells[position]);
}

/** A member of a row, and the cell that it is read from. */
export interface Member {
  readonly name: string;
  readonly at: number;
  readonly decode: (stored: unknown) => Plain;
}

/** Makes an object of several cells. This runs for every value of an answer, so it avoids a call where it can. */
export function rowReader(members: readonly Member[]): (cells: Cells) => Row {
  // Copying an object that has all its keys is faster than adding them one by one.
  const blank: Row = Object.fromEntries(members.map(({ name }) => [name, null]));
  return (cells) => {
    const row: Row = Object.assign({}, blank);
    for (let i = 0; i < members.length; i++) {
      const { name, at, decode } = members[i];
      const stored = cells[at];
      if (stored !== null) row[name] = decode === asStored && isScalar(stored) ? stored : decode(stored);
    }
    return row;
  };
}

function isScalar(stored: unknown): stored is string | number {
  return typeof stored === "string" || Number.isFinite(stored);
}

/** Decodes a type that needs no conversion, apart from what JSON cannot carry. A SQLite column can hold anything. */
export function asStored(stored: unknown): Plain {
  // D1 gives a blob as an array of numbers.
  if (typeof stored === "object") return toBase64(new Uint8Array(stored as ArrayLike<number>));
  return typeof stored === "bigint" || stored === Infinity || stored === -Infinity ? String(stored) : stored as Plain;
}
