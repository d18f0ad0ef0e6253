import { postgresSchema } from "../../../../migrate/postgres.ts";
import type { BoundStatement, Cells, Connection } from "../../compiler/driver.ts";
import type { SqlDialect } from "../../compiler/dialect.ts";
import { pgliteDialect, postgresDialect } from "../../dialects/postgres/dialect.ts";
import { FORMATS, readSettings, setConfig, type Setting } from "../../dialects/postgres/settings.ts";
import type { DialectFamily } from "./connector.ts";

const dialect: SqlDialect = {
  // It may be a server, which has timers, or PGlite, which has none, so a regex is limited in both ways.
  ...pgliteDialect,
  regexTimeLimit: postgresDialect.regexTimeLimit,
  concurrency: postgresDialect.concurrency,
  decodeLoose: (type, value) =>
    type.kind === "date" && value instanceof Date ? dayOf(value) : postgresDialect.decodeLoose(type, value),
};

/** One driver gives a date as midnight in UTC, and another as midnight in the local zone. */
function dayOf(midnight: Date): string {
  const day = new Date(midnight);
  if (!day.toISOString().endsWith("T00:00:00.000Z")) {
    day.setUTCFullYear(midnight.getFullYear(), midnight.getMonth(), midnight.getDate());
  }
  return day.toISOString().slice(0, 10);
}

/**
 * Selects each row as one text value, because drivers parse values differently and some round them. Formats that the
 * server lacks are set for the transaction before the first row is converted.
 */
async function rows(
  query: Connection["query"],
  { sql, parameters }: BoundStatement,
  formats: readonly Setting[] = [],
): Promise<Cells[]> {
  const asText = "select cast(_row as text) as cells from";
  let wrapped: string | undefined;
  if (/^(?:select|with)\s/.test(sql)) wrapped = `${asText} (${sql}) as _row`;
  else if (/^(?:insert|update|delete)\s.* returning /s.test(sql)) wrapped = `with _row as (${sql}) ${asText} _row`;
  if (wrapped && formats.length > 0) {
    wrapped += ` where (select ${setConfig(formats, "transaction").join(" || ")}) is not null`;
  }
  const result = await query(wrapped ?? sql, parameters);
  return result.rows.map((row) => wrapped ? readRecord(String(row.cells)) : Object.values(row));
}

/**
 * Parses a record such as `(1,,"a ""b""")`. An empty cell is null, and quotes and backslashes are doubled in quotes.
 */
function readRecord(record: string): Cells {
  const cells: (string | null)[] = [];
  for (let start = 1; start < record.length;) {
    const end = endOfCell(record, start);
    const text = record.slice(start, end);
    cells.push(text.startsWith('"') ? text.slice(1, -1).replace(/["\\](["\\])/g, "$1") : text || null);
    start = end + 1;
  }
  return cells;
}

function endOfCell(record: string, start: number): number {
  let at = start;
  while (record[at] === '"') at = record.indexOf('"', at + 1) + 1;
  const comma = record.indexOf(",", at);
  return comma < 0 ? record.length - 1 : comma;
}

/** The dialects for Postgres. */
export const postgresFamily: DialectFamily = {
  dialect,
  schema: postgresSchema,
  async probeDriver(query) {
    const [[json, microseconds]] = await rows(query, {
      sql: "select cast($1 as json) as a, to_char(cast($2 as timestamptz), 'US') as b",
      parameters: ["[1]", "2000-01-01T00:00:00.000001Z"],
    });
    if (json !== "[1]" || microseconds !== "000001") {
      throw new TypeError(
        "This dialect's driver rewrites text that is bound as JSON or as a timestamp; " +
          "turn its serializers for those types off, or use restmill/postgres",
      );
    }
    const { missing } = await readSettings((sql) => rows(query, { sql, parameters: [] }), FORMATS);
    return (query, statement) => rows(query, statement, missing);
  },
  async confirmTransaction(query) {
    await query("savepoint restmill_probe", []);
    await query("release savepoint restmill_probe", []);
  },
  transactionHint: "use one that keeps a connection, such as PostgresDialect over a pool",
};
