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

export interface TestDatabase {
  name: "sqlite" | "pglite" | "postgres" | "d1";
  family: "sqlite" | "postgres";
  empty(): Promise<EmptyDatabase>;
}

export const noTraffic = (): Traffic => ({ statements: [], prepared: 0, roundTrips: 0 });

/** Notes a statement, and says whether it is the one to fail. The rollback that follows is let through. */
export function noting(traffic: Traffic, sql: string, parameters: unknown[]) {
  return traffic.statements.push({ sql, parameters }) - 1 === traffic.failAt;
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
