// Sends requests to a small and then a large database, and compares the rows that the database reads for each.
import assert from "node:assert/strict";
import { test } from "node:test";
import { DATABASES } from "#test-databases";
import { type ApiOptions, createApi } from "restmill";
import { addTenants, growingModels, rowsOf, type Rule, RULES } from "../fixtures/growing.ts";
import { type Answer, clientOf } from "./client.ts";
import { auth } from "./harness.ts";
import type { StatementCost } from "./test-database.ts";

/** The numbers of tenants. With fewer, Postgres would be right to scan the smallest tables. */
const SIZES = [500, 3000];
/** Plans differ a little between the sizes. A scan of the smallest table reads 2,500 rows more. */
const SLACK = 200;

type Setting = Rule | "postgres" | "d1" | `${Rule} on ${"postgres" | "d1"}`;

export interface GrowthCase {
  /** Such as `"GET /api/tasks/7"`. It must succeed. */
  request: string;
  /** JSON, or the text of a CSV file. */
  body?: unknown;
  headers?: Record<string, string>;
  /** Measures the page after this one, by its cursor. */
  nextPage?: boolean;
  /** Measures a later run, for which Postgres may have made one plan for all values. */
  repeated?: boolean;
  /** The rules or databases with which the request may scan. docs/large-tables.md must list it. */
  scans?: Setting[];
}

/** The requests of one tenant, given the ids of its rows. They run in order, and each tenant runs them once. */
export type GrowthCases = (my: ReturnType<typeof rowsOf>) => (string | GrowthCase)[];

/** Declares a test, on Postgres and D1, that no request reads more rows as other tenants are added. */
export function testGrowth(title: string, cases: GrowthCases, options: Partial<ApiOptions> = {}) {
  for (const { name, empty, metered } of DATABASES) {
    if (!metered) continue;
    test(`${title} [${name}]`, async () => {
      const { sql, dispose } = await empty();
      const meter = metered();
      const apis = RULES.map((rule) =>
        createApi({
          database: meter.connect(),
          models: growingModels(rule),
          migrate: "auto",
          auth,
          bulk: true,
          ...options,
        })
      );
      const atFirst = new Map<string, number>();
      const failures: string[] = [];
      try {
        for (const api of apis) await api.models.Org.count();
        for (const [step, size] of SIZES.entries()) {
          // The callers are in the middle of each table, so that a scan from either end is seen.
          const callers = RULES.map((_, i) => size * 0.6 + i);
          // A row that a request adds takes the next id, which the next tenants must leave free.
          const first = step === 0 ? 1 : SIZES[step - 1] + 100;
          await grow(sql, name, addTenants(first, size, callers, name === "postgres"));

          for (const [i, rule] of RULES.entries()) {
            const client = clientOf(apis[i].fetch, { "x-user": JSON.stringify({ id: callers[i] }) });
            for (const [n, given] of cases(rowsOf(callers[i])).entries()) {
              const each = typeof given === "string" ? { request: given } : given;
              const costs = await measure(client, meter.costs, each);
              const rows = costs.reduce((sum, cost) => sum + cost.rows, 0);
              const label = `${each.request} ${JSON.stringify(each.body) ?? ""} (rule: ${rule})`;
              if (costs.some((cost) => cost.usedJit)) failures.push(`${label} set off the JIT compiler`);
              const before = atFirst.get(`${rule} ${n}`) ?? rows;
              atFirst.set(`${rule} ${n}`, before);
              const mayScan = each.scans?.some((when) => [rule, name, `${rule} on ${name}`].includes(when));
              // The second test finds a scan of one table behind a scan of another at the small size.
              if (step > 0 && !mayScan && (rows > before + SLACK || rows > size / 2)) {
                const worst = costs.reduce((a, b) => b.rows > a.rows ? b : a);
                failures.push(`${label} read ${before} rows, and then ${rows}:\n  ${worst.sql}\n${worst.plan ?? ""}`);
              }
            }
          }
        }
        assert.ok(failures.length === 0, failures.join("\n"));
      } finally {
        for (const api of apis) await api.close();
        await meter.dispose();
        await dispose();
      }
    });
  }
}

async function grow(sql: (text: string) => Promise<unknown>, name: string, inserts: string[]) {
  // Postgres checks foreign keys row by row, which would take most of the test's time.
  if (name === "postgres") await sql("set session_replication_role = replica");
  for (const insert of inserts) await sql(insert);
  // D1 gathers no statistics by itself.
  if (name !== "postgres") return;
  for (const table of ["Org", "Project", "Task", "Label"]) {
    await sql(`select setval('"${table}_id_seq"', max(id)) from "${table}"`);
  }
  await sql("analyze");
}

async function measure(
  client: ReturnType<typeof clientOf>,
  costs: StatementCost[],
  { request, body, headers, nextPage, repeated }: GrowthCase,
): Promise<StatementCost[]> {
  async function send(line: string): Promise<Answer> {
    costs.length = 0;
    const [method, path] = line.split(" ");
    const answer = typeof body === "string"
      ? await client.raw(path, { method, body, headers: { "content-type": "text/csv", ...headers } })
      : await client.send(line, body, headers);
    assert.ok(answer.status < 300, `${line} gave ${answer.text}`);
    assert.ok(costs.length > 0, `${line} was not measured`);
    return answer;
  }
  for (let run = 0; repeated && run < 6; run++) await send(request);
  const answer = await send(request);
  if (nextPage) await send(`${request}&cursor=${answer.body.meta.nextCursor}`);
  return costs;
}
