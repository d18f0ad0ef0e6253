import type { Database } from "restmill";

/** What reached the database, as seen from outside restmill. */
export interface Traffic {
  statements: { sql: string; parameters: unknown[] }[];
  prepared: number;
  roundTrips: number;
  /** The number of the statement that is to fail, counted from 0. */
  failAt?: number;
}

/** A real database with no tables. */
export interface EmptyDatabase {
  /** A new `Database` over it. */
  connect(): Database;
  /** Runs one statement without restmill. */
  sql(text: string, parameters?: unknown[]): Promise<Record<string, unknown>[]>;
  traffic: Traffic;
  dispose(): Promise<void>;
}

/** The databases that the suite loops over. */
export const USUAL = ["sqlite", "pglite", "postgres", "d1", "memory", "libsql"] as const;

/** Other ways to the same engines, and MongoDB. They pass the conformance suite in every run, and the rest when they are named. */
export const ON_REQUEST = [
  "libsql-http",
  "kysely-sqlite",
  "kysely-pglite",
  "kysely-postgres",
  "durable-object",
  "pgbouncer",
  "worker-postgres",
  "mongodb",
] as const;

export type DatabaseName = (typeof USUAL | typeof ON_REQUEST)[number];

const allBut = (...names: DatabaseName[]) => [...USUAL, ...ON_REQUEST].filter((name) => !names.includes(name));

/** Those that exist only in workerd. They have no transactions that stay open. */
export const IN_WORKERD: DatabaseName[] = ["d1", "durable-object"];
/** Those that workerd runs. The last is Postgres through a Hyperdrive binding, and then PgBouncer. */
export const RUN_BY_WORKERD: DatabaseName[] = [...IN_WORKERD, "worker-postgres"];
/** Those that are behind PgBouncer. */
export const POOLED: DatabaseName[] = ["pgbouncer", "worker-postgres"];
export const INTERACTIVE = allBut(...IN_WORKERD);
/** For a test that is about SQL itself. */
export const WITH_SQL = allBut("memory", "mongodb");
export const INTERACTIVE_WITH_SQL = allBut("memory", "mongodb", ...IN_WORKERD);
/** Those that have the search plugin's filter. */
export const WITH_SEARCH = allBut("mongodb");
/** Those whose statements restmill prepares and keeps. */
export const PREPARING: DatabaseName[] = ["sqlite", "pglite", "postgres", "d1"];
/** Those that get a list of steps at once. */
export const BATCHED: DatabaseName[] = [...IN_WORKERD, "libsql", "libsql-http"];
/** Those that match a regex with GLOB, or refuse it. */
export const BY_GLOB: DatabaseName[] = [...BATCHED, "kysely-sqlite"];

/** What one statement cost the database. */
export interface StatementCost {
  sql: string;
  rows: number;
  plan?: string;
  usedJit?: boolean;
}

/** A way to a database that adds to `costs` for each statement. */
export interface MeteredDatabase {
  connect(): Database;
  costs: StatementCost[];
  dispose(): Promise<void>;
}

export interface TestDatabase {
  name: DatabaseName;
  family: "sqlite" | "postgres" | "memory" | "mongodb";
  empty(): Promise<EmptyDatabase>;
  /** Where the database can count the rows that it reads. */
  metered?(): MeteredDatabase;
}

export const noTraffic = (): Traffic => ({ statements: [], prepared: 0, roundTrips: 0 });

/** Notes a statement, and says whether it is the one to fail. The rollback that follows is let through. */
export function noting(traffic: Traffic, sql: string, parameters: unknown[]) {
  return traffic.statements.push({ sql, parameters }) - 1 === traffic.failAt;
}

/** What restmill gives to the `query` of a pg client: one statement, or a pipeline of them. */
export interface PgQuery {
  name?: string;
  text: string;
  values: unknown[];
  statements?: { name?: string; sql: string; parameters: unknown[] }[];
}

/** Counts a query of pg, and replaces a statement that is to fail. `names` has those that its client has prepared. */
export function notingPg(traffic: Traffic, query: PgQuery, names: Set<string>): void {
  const failing = "select cast('injected' as regclass)";
  traffic.roundTrips++;
  for (const statement of query.statements ?? [{ name: query.name, sql: query.text, parameters: query.values }]) {
    const { name, sql, parameters } = statement;
    if (!noting(traffic, sql, parameters)) {
      if (!name || !names.has(name)) traffic.prepared++;
      if (name) names.add(name);
    } else if (query.statements) Object.assign(statement, { name: undefined, sql: failing, parameters: [] });
    else {
      Object.assign(query, { name: undefined, text: failing, values: [] });
      // restmill's own way to send it would put the text back.
      Reflect.deleteProperty(query, "submit");
    }
  }
}

/** An object with some methods replaced. The others still run on the original, as native classes need. */
export function overriding<T extends object>(target: T, methods: Record<string, unknown>): T {
  return new Proxy(target, {
    get(_, name) {
      const value = Object.hasOwn(methods, name) ? methods[name as string] : target[name as keyof T];
      return typeof value === "function" ? value.bind(target) : value;
    },
  });
}
