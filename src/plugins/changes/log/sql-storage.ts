import type { Plain } from "../../../core/model/field-type.ts";
import type { SqlDialect } from "../../../stores/sql/compiler/dialect.ts";
import type { Cells, Driver } from "../../../stores/sql/compiler/driver.ts";
import { toTransientError } from "../../../stores/sql/compiler/transient-errors.ts";
import { textLiteral } from "../../../migrate/ddl.ts";
import { typeName } from "../../../stores/sql/dialects/postgres/codec.ts";
import {
  identifyingFields,
  type LogEntry,
  type LoggedModel,
  type LogPage,
  type LogStorage,
  PrunedError,
} from "./change.ts";
import { readImage } from "./images.ts";
import { ENTRIES_TABLE } from "./tables.ts";
import { NUMBER_ENTRIES, NUMBERED_AT_ONCE, rowKeySql } from "./triggers.ts";

/** A page ends with the entry that takes it past this many bytes. */
const PAGE_BYTES = 2_000_000;

/** For how long a table is taken to have no row-level security, as elsewhere in the SQL store. */
const UNSECURED_MILLISECONDS = 60_000;
const unsecuredUntil = new WeakMap<Driver, Map<LoggedModel, number>>();

/** The log in a SQL table. Pruning leaves an empty entry in the place of the last one that it removed. */
export class SqlStorage implements LogStorage {
  readonly #driver: Driver;
  readonly #dialect: SqlDialect;
  readonly #isPostgres: boolean;
  /** The column that holds an entry's position. SQLite has one writer at a time, so there the id is in commit order. */
  readonly #position: string;

  constructor(driver: Driver) {
    this.#driver = driver;
    this.#dialect = driver.dialect;
    this.#isPostgres = driver.dialect.family === "postgres";
    this.#position = this.#isPostgres ? "place" : "id";
  }

  async head(): Promise<number> {
    await this.#numberEntries();
    const [[head]] = await this.#rows(`select max(${this.#position}) as head from ${ENTRIES_TABLE}`, []);
    return Number(head);
  }

  async positionBefore(time: number): Promise<number> {
    await this.#numberEntries();
    const position = this.#position;
    const [cells] = await this.#rows(
      `select ${position} from ${ENTRIES_TABLE} where ${position} is not null
      and (written_at < ${this.#integer(1)} or action = 'pruned') order by ${position} desc limit 1`,
      [time],
    );
    return Number(cells?.[0] ?? 0);
  }

  async read(after: number, models: readonly LoggedModel[], limit: number): Promise<LogPage> {
    await this.#numberEntries();
    const tables = models.map(({ entity }) => textLiteral(entity.table)).join(", ");
    // The plus keeps SQLite to the order of the ids.
    const where = `${this.#position} > ${this.#integer(1)} and ${
      this.#isPostgres ? "" : "+"
    }table_name in ('', ${tables})`;
    const page = await this.#page({ where, order: this.#position, parameters: [after, limit], limit }, models);
    // A position past the end is from before a backup was restored.
    if (page.position < after) throw new PrunedError();
    return page;
  }

  history(model: LoggedModel, key: readonly Plain[], after: number, limit: number): Promise<LogPage> {
    const [isRow, values] = this.#isRow(model, key, 3);
    const start =
      `select id from ${ENTRIES_TABLE} where ${isRow} and action in ('create', 'rekey') order by id desc limit 1`;
    const where = `${isRow} and id > ${this.#integer(1)} and id >= coalesce((${start}), 0)`;
    return this.#page({ where, order: "id", parameters: [after, limit, ...values], limit }, [model]);
  }

  async latest(model: LoggedModel, key: readonly Plain[]): Promise<LogEntry | undefined> {
    const [isRow, values] = this.#isRow(model, key, 1);
    const [cells] = await this.#rows(
      `select id, written_at, actor, old_row, new_row from ${ENTRIES_TABLE} where ${isRow} order by id desc limit 1`,
      values,
    );
    return cells && this.#entryOf(model, cells);
  }

  async hidesRows(model: LoggedModel): Promise<boolean> {
    const known = unsecuredUntil.get(this.#driver) ?? new Map<LoggedModel, number>();
    if (!this.#isPostgres || Date.now() < (known.get(model) ?? 0)) return false;
    const sql = "select 1 where row_security_active(cast(quote_ident($1) as regclass))";
    if ((await this.#rows(sql, [model.entity.table])).length > 0) return true;
    unsecuredUntil.set(this.#driver, known.set(model, Date.now() + UNSECURED_MILLISECONDS));
    return false;
  }

  async prune(time: number, upTo: number, limit: number): Promise<number> {
    await this.#numberEntries();
    const position = this.#position;
    const readOldest = (count: number): Promise<Cells[]> =>
      this.#rows(
        `select ${position}, written_at, action from ${ENTRIES_TABLE} where ${position} <= ${this.#integer(1)}
        order by ${position} limit ${this.#integer(2)}`,
        [Math.min(upTo, Number.MAX_SAFE_INTEGER), count],
      );
    const isKept = ([, at, action]: Cells): boolean => action !== "pruned" && Number(at) >= time;
    // D1 charges for each row that is read, and most often nothing has expired.
    const [first, second] = await readOldest(2);
    if (!first || isKept(first) || (first[2] === "pruned" && (!second || isKept(second)))) return 0;
    const oldest = await readOldest(limit + 1);
    const firstKept = oldest.findIndex(isKept);
    const expired = oldest.slice(0, firstKept < 0 ? undefined : firstKept)
      .filter(([, , action]) => action !== "pruned").slice(0, limit);
    if (expired.length === 0) return 0;

    // The mark comes first, so that no reader can find entries missing without also finding it.
    const last = [Number(expired[expired.length - 1][0])];
    await this.#rows(
      `update ${ENTRIES_TABLE} set table_name = '', action = 'pruned', actor = null, row_key = null, old_row = null,
      new_row = null where ${position} = ${this.#integer(1)}`,
      last,
    );
    await this.#rows(`delete from ${ENTRIES_TABLE} where ${position} < ${this.#integer(1)}`, last);
    return expired.length;
  }

  /** Reads a page and the end of the log in one statement, and so from one snapshot. */
  async #page(
    { where, order, parameters, limit }: { where: string; order: string; parameters: unknown[]; limit: number },
    models: readonly LoggedModel[],
  ): Promise<LogPage> {
    const size = ["old_row", "new_row"]
      .map((image) => `coalesce(${this.#isPostgres ? `octet_length(${image})` : `length(cast(${image} as blob))`}, 0)`);
    const rows = await this.#rows(
      `select page.n, entry.written_at, entry.actor, entry.old_row, entry.new_row, entry.table_name, top.head
      from (select max(${order}) as head from ${ENTRIES_TABLE}) as top left join (
        select id, n, sum(size) over (order by n) - size as earlier from (
          select id, ${order} as n, ${size.join(" + ")} as size from ${ENTRIES_TABLE} where ${where}
          order by ${order} limit ${this.#integer(2)}) as sized
      ) as page on true left join ${this.#joinedEntry()} order by page.n`,
      parameters,
    );
    const found = rows.filter(([position]) => position !== null);
    const entries: LogEntry[] = [];
    for (const cells of found) {
      if (cells[5] === null) break;
      const model = models.find(({ entity }) => entity.table === cells[5]);
      if (!model) throw new PrunedError();
      entries.push(this.#entryOf(model, cells));
    }
    const more = entries.length < found.length || entries.length === limit;
    return { entries, more, position: more ? entries[entries.length - 1].position : Number(rows[0][6]) };
  }

  /** Postgres might otherwise join by hashing the whole log. */
  #joinedEntry(): string {
    const isLoaded = `entry.id = page.id and page.earlier < ${PAGE_BYTES}`;
    return this.#isPostgres
      ? `lateral (select * from ${ENTRIES_TABLE} as entry where ${isLoaded} limit 1) as entry on true`
      : `${ENTRIES_TABLE} as entry on ${isLoaded}`;
  }

  #entryOf(model: LoggedModel, [position, at, actor, oldRow, newRow]: Cells): LogEntry {
    const after = newRow === null ? undefined : readImage(String(newRow), model, this.#dialect);
    const before = oldRow === null ? undefined : readImage(String(oldRow), model, this.#dialect, after);
    return { position: Number(position), model, at: Number(at), by: readActor(actor), before, after };
  }

  /** The condition for one row's entries, with its parameters, which are numbered from `first`. */
  #isRow({ entity }: LoggedModel, key: readonly Plain[], first: number): [sql: string, parameters: unknown[]] {
    const { family, placeholder, encode } = this.#dialect;
    const text = rowKeySql(entity, family, ({ type }, i) => {
      const parameter = `${placeholder}${first + i}`;
      if (this.#isPostgres) return `cast(${parameter} as ${typeName(type)})`;
      return type.kind === "bigint" || type.wide ? `cast(${parameter} as integer)` : parameter;
    });
    return [
      `table_name = ${textLiteral(entity.table)} and row_key = ${text}${this.#isPostgres ? ' collate "C"' : ""}`,
      identifyingFields(entity).map(({ type }, i) => encode(type, key[i])),
    ];
  }

  #integer(number: number): string {
    return `cast(${this.#dialect.placeholder}${number} as bigint)`;
  }

  async #numberEntries(): Promise<void> {
    if (!this.#isPostgres) return;
    let numbered = NUMBERED_AT_ONCE;
    while (numbered === NUMBERED_AT_ONCE) numbered = Number((await this.#rows(`select ${NUMBER_ENTRIES}()`, []))[0][0]);
  }

  async #rows(sql: string, parameters: readonly unknown[]): Promise<Cells[]> {
    try {
      const connection = await this.#driver.acquire();
      try {
        if (connection.nested) throw new TypeError("The change log cannot be used within a transaction");
        return await connection.rows(sql, parameters);
      } finally {
        connection.release();
      }
    } catch (error) {
      throw toTransientError(error, this.#dialect, { commits: false });
    }
  }
}

/** An actor is stored as JSON, so that a number stays one. Text that another program has set is taken as it is. */
export function readActor(stored: unknown): string | number | null {
  if (typeof stored !== "string") return null;
  try {
    const id: unknown = JSON.parse(stored);
    return typeof id === "string" || String(id) === stored && typeof id === "number" ? id : stored;
  } catch {
    return stored;
  }
}
