import { posix } from "node:path";
import type { ProjectChoices, RuntimeName } from "./choices.ts";
import type { OwnPackage } from "./own-package.ts";

/** All that the files of a new project depend on. */
export interface ProjectPlan extends ProjectChoices {
  /** A name that suits a package, a Worker and a database alike. */
  readonly name: string;
  readonly own: OwnPackage;
}

/** How a user installs a project's packages, and what they type before the name of a script. */
export const PACKAGE_MANAGERS: Readonly<Record<RuntimeName, { install: string; run: string }>> = {
  node: { install: "npm install", run: "npm run" },
  deno: { install: "deno install", run: "deno task" },
  bun: { install: "bun install", run: "bun run" },
  workers: { install: "npm install", run: "npm run" },
};

/** Where the project has its copy of restmill. Deno cannot install a tarball, so it gets a folder. */
export function vendorPath({ runtime, own }: ProjectPlan): string {
  return runtime === "deno" ? "vendor/restmill" : `vendor/restmill-${own.version}.tgz`;
}

/** Whether the project's SQL is that of Postgres. */
export function usesPostgresSql({ database }: ProjectChoices): boolean {
  return database === "postgres" || database === "pglite";
}

/** The project's package.json. */
export function manifestOf(plan: ProjectPlan): object {
  const { name, runtime, database, own } = plan;
  const peer = (name: string): Record<string, string> => ({ [name]: own.peerDependencies[name] });
  return {
    name,
    private: true,
    type: "module",
    ...PACKAGE_MANAGERS[runtime].run === "npm run" && { engines: own.engines },
    scripts: runtime === "workers" ? workerScripts(plan) : serverScripts(plan),
    dependencies: {
      ...database === "pglite" && peer("@electric-sql/pglite"),
      // A later minor version may have other tables than the first migration makes.
      "better-auth": own.peerDependencies["better-auth"].replace("^", "~"),
      ...peer("kysely"),
      ...database === "postgres" && peer("pg"),
      restmill: runtime === "deno" ? own.version : `file:${vendorPath(plan)}`,
      ...peer("valibot"),
    },
    devDependencies: {
      ...database === "postgres" && peer("@electric-sql/pglite"),
      "@types/node": "^24.0.0",
      ...runtime !== "deno" && { typescript: "^7.1.0" },
      ...runtime === "workers" && { wrangler: "^4.173.0" },
    },
    ...runtime === "workers" && { allowScripts: { esbuild: true, workerd: true } },
  };
}

function serverScripts({ runtime, own }: ProjectPlan): Record<string, string> {
  const { restmill, test, check } = runtime === "deno"
    // Deno makes no link to the command of a package that comes from a folder.
    ? {
      restmill: `deno run -A ${posix.join("node_modules/restmill", own.bin.restmill)}`,
      test: "deno test -A",
      check: "deno check",
    }
    : runtime === "bun"
    ? { restmill: "bun run --bun restmill", test: "bun test --timeout 60000", check: "bun run --bun tsc" }
    : { restmill: "restmill", test: "node --test", check: "tsc" };
  const migrate = `${restmill} migrate apply main.ts`;
  // A script of one command gets its signals with no shell between. But Deno gives its arguments to `pre` scripts too.
  const afterMigrating = (name: string, command: string): Record<string, string> =>
    runtime === "deno" ? { [name]: `${migrate} && ${command}` } : { [`pre${name}`]: migrate, [name]: command };
  return {
    ...afterMigrating("dev", `${restmill} serve main.ts --watch`),
    ...afterMigrating("start", `${restmill} serve main.ts`),
    generate: `${restmill} migrate generate main.ts`,
    migrate,
    test,
    check,
  };
}

function workerScripts({ database }: ProjectPlan): Record<string, string> {
  const migrate = database === "d1" ? "wrangler d1 migrations apply DB --local" : "restmill migrate apply main.ts";
  return {
    predev: migrate,
    dev: "wrangler dev",
    generate: "restmill migrate generate main.ts",
    migrate,
    test: "node --test",
    check: "tsc",
  };
}
