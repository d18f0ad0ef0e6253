// The files of a new project. Those that are the same in every project are in the package's folder `templates`.
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { DatabaseName } from "./choices.ts";
import { manifestOf, type ProjectPlan, usesPostgresSql, vendorPath } from "./manifest.ts";
import { packageFiles } from "./own-package.ts";
import { readmeOf } from "./readme.ts";
import { tarballOf } from "./tarball.ts";
import type { FileContents } from "./write-files.ts";

/** What main.ts passes to each database's function. */
const DATABASE_ARGUMENTS: Readonly<Record<DatabaseName, string>> = {
  sqlite: 'process.env.DATABASE_PATH ?? "data.db"',
  pglite: 'process.env.DATABASE_PATH ?? "data"',
  postgres: "process.env.DATABASE_URL",
  d1: '"DB"',
};
const HYPERDRIVE_ARGUMENT = "(env) => env?.HYPERDRIVE?.connectionString ?? process.env.DATABASE_URL";
const REQUIRE_URL =
  'if (!process.env.DATABASE_URL) throw new Error("Set DATABASE_URL, in .env or in the environment");\n';

const IGNORED_DATA: Partial<Record<DatabaseName, string>> = { sqlite: "/data.db*", pglite: "/data/" };

const TSCONFIG = {
  compilerOptions: {
    target: "esnext",
    module: "nodenext",
    types: ["node"],
    strict: true,
    noEmit: true,
    allowImportingTsExtensions: true,
    erasableSyntaxOnly: true,
    verbatimModuleSyntax: true,
    skipLibCheck: true,
  },
};

/** Every file of a new project. */
export function projectFiles(plan: ProjectPlan): FileContents {
  const { runtime, database, own } = plan;
  const template = (path: string): string => readFileSync(join(own.root, "templates", path), "utf8");
  const json = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;
  const isPostgres = usesPostgresSql(plan);
  const test = template("app.test.ts");

  const files = new Map<string, string | Uint8Array>([
    ["package.json", json(manifestOf(plan))],
    ["README.md", readmeOf(plan)],
    ["models.ts", template("models.ts")],
    ["app.ts", template("app.ts")],
    ["app.test.ts", isPostgres ? test.replace('":memory:"', "").replaceAll("sqlite", "pglite") : test],
    ["main.ts", mainOf(plan)],
    ["migrations/0001_init.sql", template(isPostgres ? "postgres/0001_init.sql" : "sqlite/0001_init.sql")],
    // This comes before the secret, so that git never sees one without the other.
    [".gitignore", lines("node_modules/", ".env", IGNORED_DATA[database], runtime === "workers" && ".wrangler/")],
    [".env.example", envOf(plan, "")],
    [".env", envOf(plan, randomBytes(32).toString("base64url"))],
  ]);
  if (database !== "d1") files.set("env.ts", template("env.ts"));
  if (runtime === "workers") files.set("wrangler.jsonc", json(wranglerConfigOf(plan)));

  const vendor = vendorPath(plan);
  if (runtime !== "deno") return files.set("tsconfig.json", json(TSCONFIG)).set(vendor, tarballOf(packageFiles(own)));
  for (const [path, bytes] of packageFiles(own)) files.set(`${vendor}/${path}`, bytes);
  return files.set("deno.json", json({ nodeModulesDir: "manual", links: [vendor], exclude: ["vendor"] }));
}

function mainOf({ runtime, database }: ProjectPlan): string {
  const isHyperdrive = runtime === "workers" && database === "postgres";
  const argument = isHyperdrive ? HYPERDRIVE_ARGUMENT : DATABASE_ARGUMENTS[database];
  return lines(
    database !== "d1" && 'import "./env.ts";\nimport process from "node:process";',
    `import { ${database} } from "restmill/${database}";`,
    'import { createApp } from "./app.ts";\n',
    database === "postgres" && !isHyperdrive && REQUIRE_URL,
    `const api = createApp(${database}(${argument}));\n`,
    "export default { fetch: api.fetch };",
  );
}

function envOf({ name, runtime, database }: ProjectPlan, secret: string): string {
  return lines(
    "# At least 32 characters of random text, as from: openssl rand -base64 32",
    `BETTER_AUTH_SECRET=${secret}`,
    "# In production, also set BETTER_AUTH_URL to the public address. Until then, Better Auth logs a warning.",
    database === "postgres" && `# Such as postgres://user:password@localhost:5432/${name}\nDATABASE_URL=`,
    database === "postgres" && runtime === "workers" &&
      "CLOUDFLARE_HYPERDRIVE_LOCAL_CONNECTION_STRING_HYPERDRIVE=${DATABASE_URL}",
  );
}

function wranglerConfigOf({ name, database }: ProjectPlan): object {
  return {
    name,
    main: "main.ts",
    compatibility_date: "2026-01-01",
    compatibility_flags: ["nodejs_compat"],
    ...database === "d1"
      ? { d1_databases: [{ binding: "DB", database_name: name, database_id: "id-from-wrangler-d1-create" }] }
      : { hyperdrive: [{ binding: "HYPERDRIVE", id: "id-from-wrangler-hyperdrive-create" }] },
  };
}

function lines(...texts: (string | false | undefined)[]): string {
  return `${texts.filter(Boolean).join("\n")}\n`;
}
