import { CALLS, type Calls } from "./calls.ts";
import type { Copy } from "./copies.ts";
import type { RUNTIMES } from "./processes.ts";

/** A server to time. It is given its database as its last argument, and prints `Listening on <address>`. */
export interface Contender {
  /** Its name for `--only`. */
  readonly name: string;
  /** Its name in tables. */
  readonly label: string;
  readonly runtime?: keyof typeof RUNTIMES;
  /** A path from the root of the repository. */
  readonly script: string;
  readonly args?: readonly string[];
  readonly calls: Calls;
  readonly isRestmill?: boolean;
  /** Makes its database. The default is a SQLite file of Chinook's size. */
  copy?(): Promise<Copy>;
  install?(): void | Promise<void>;
}

export const FLOOR: Contender = {
  name: "floor",
  label: "Floor",
  script: "scripts/bench/servers/floor.ts",
  calls: CALLS,
};

export const BY_HAND: Contender = {
  name: "kysely",
  label: "Hono, Kysely, Valibot",
  script: "scripts/bench/servers/kysely.ts",
  calls: CALLS,
};

export const RESTMILL: Contender = {
  name: "restmill",
  label: "restmill",
  script: "scripts/bench/servers/restmill.ts",
  calls: CALLS,
  isRestmill: true,
};

export const SERVE: Contender = {
  name: "serve",
  label: "restmill serve",
  script: "src/cli/main.ts",
  args: ["serve", "--port=0"],
  calls: CALLS,
  isRestmill: true,
};
