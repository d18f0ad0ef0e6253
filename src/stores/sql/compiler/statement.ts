import type { Field } from "../../../core/model/field.ts";
import type { Plain } from "../../../core/model/field-type.ts";
import type { Insert } from "../../../core/store/store.ts";
import type { SqlDialect } from "./dialect.ts";
import type { Cells, Connection } from "./driver.ts";
import { type Sql, textOf } from "./sql.ts";

/** What a statement's parameters are read from when it runs. */
export interface StatementCall {
  /** The nodes of the step that contain bound values, in the order that its shape determines. */
  readonly valueNodes: readonly object[];
  /** The step's position in its list. */
  readonly position: number;
  /** How to find a row of an earlier insert: its key, or in a batch the rows added to its table after it. */
  serial(step: Insert, row: number, field: Field): Plain;
  /** For an include: the keys of the parents, where they have been read. */
  parents?: readonly (readonly Plain[])[];
  /** How many more rows the step may load. */
  rowsLeft: number;
  /** The most rows that the step can return, without its includes. */
  readonly ownRowLimit: number;
  /** How many bytes the statement being bound may load, and its index among the guarded statements of a batch. */
  bytes: number;
  guardIndex: number;
  /** Where statements that do not wait for each other share a round trip: the positions of the includes to send so. */
  loadedTogether?: (includes: readonly IncludedStatement[]) => number[];
}

/** The statement that loads an include. */
export interface IncludedStatement {
  readonly many: boolean;
  readonly statement: CompiledStatement;
}

/** How a parameter may be sent. */
export interface SlotOptions {
  readonly binary?: boolean;
}

/** A parameter of a compiled statement. */
export class Slot {
  readonly read: (call: StatementCall) => unknown;
  /** Whether JSON cannot carry its value. */
  readonly binary: boolean;

  constructor(read: (call: StatementCall) => unknown, { binary = false }: SlotOptions = {}) {
    this.read = read;
    this.binary = binary;
  }
}

/** SQL that is compiled once, and then only bound. */
export interface CompiledStatement {
  readonly sql: string;
  bind(call: StatementCall): unknown[];
  /** Under a byte limit: the size of its rows. */
  sizeOf?(rows: readonly Cells[]): number;
  /** A faster way to run it than sending `sql`, if there is one. */
  run?(connection: Connection, call: StatementCall): Promise<Cells[]>;
  /** Whether the database fails it when its rows exceed `call.bytes`. */
  readonly guarded?: boolean;
}

/** Writes out SQL. A slot that is used twice is bound once. */
export function render(fragment: Sql, dialect: SqlDialect): CompiledStatement {
  const compiler = new StatementCompiler(dialect);
  const sql = (dialect.textOf ?? textOf)(fragment, (value) => compiler.write(value));
  const { slots } = compiler;
  return { sql, bind: (call) => slots.map((slot) => slot.read(call)) };
}

/** Parameters reserved for binary values, which cannot go into the overflow array. */
const RESERVE = 10;

/** Collects a statement's parameters as it is written. */
class StatementCompiler {
  readonly slots: Slot[] = [];
  readonly #dialect: SqlDialect;
  readonly #placeholders = new Map<Slot, string>();
  /** Past the database's limit, further values share one parameter as a JSON array. */
  readonly #overflow: Slot[] = [];
  readonly #overflowSlot = new Slot((call) => JSON.stringify(this.#overflow.map((slot) => slot.read(call))), {
    binary: true,
  });

  constructor(dialect: SqlDialect) {
    this.#dialect = dialect;
  }

  /** What stands in the SQL for a bound value. */
  write(value: unknown): string {
    const dialect = this.#dialect;
    const slot = value instanceof Slot
      ? value
      : new Slot(() => dialect.encodeLoose(value), { binary: value instanceof Uint8Array });
    return this.#placeholder(slot);
  }

  #placeholder(slot: Slot): string {
    let placeholder = this.#placeholders.get(slot);
    if (placeholder) return placeholder;
    placeholder = slot.binary || this.slots.length < this.#dialect.maxParameters - RESERVE
      ? `${this.#dialect.placeholder}${this.slots.push(slot)}`
      : `(${this.#placeholder(this.#overflowSlot)} ->> ${this.#overflow.push(slot) - 1})`;
    this.#placeholders.set(slot, placeholder);
    return placeholder;
  }
}
