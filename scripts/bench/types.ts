// Times the type checker on an API of 100 models: `npm run bench:types`. To compare two versions, give the path of
// each checkout as an argument.
import { execFileSync } from "node:child_process";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import process from "node:process";

const MODELS = 100;
const RUNS = 5;
const ROOT = resolve(import.meta.dirname, "../..");

/** The models form a chain, and every tenth is also the tenant of the nine after it. */
function declaration(i: number): string {
  const [parent, child, org] = [(i + MODELS - 1) % MODELS, (i + 1) % MODELS, i - i % 10];
  return `
const M${i} = model("M${i}", {
  id: serial(), title${i}: v.string(), body: v.nullable(v.string()), score: v.optional(v.number(), 0),
  status: v.picklist(["open", "closed"]), ownerId: v.number(), orgId: v.number(), parentId: v.number(),
  createdAt: createdAt(),
}, {
  relations: {
    org: belongsTo("M${org}", "orgId"), parent: belongsTo("M${parent}", "parentId"),
    children: hasMany("M${child}", "parentId", { writable: true }),
  },
  access: {
    read: ({ user }) => user ? { or: [{ ownerId: user.id }, { "org.ownerId": user.id }] } : false,
    write: ({ user }) => user ? { ownerId: user.id } : false,
  },
  set: { create: { ownerId: ({ user }) => user.id } },
  hooks: { create: { before: ({ batch, values }) => batch.M0.update(1, { body: values.title${i} }) } },
});`;
}

function uses(i: number): string {
  const values = `title${i}: "a", status: "open", orgId: 1, parentId: 1`;
  const search = `{ where: { status: "open", "parent.score": { gt: 1 } }, sort: "-createdAt", limit: 5,
  include: { org: true, children: { where: { score: 1 }, select: ["id"] } } }`;
  return `
(await api.models.M${i}.findMany(${search}))[0].children[0].id;
(await api.models.M${i}.create({ ${values}, ownerId: 1 })).id;
(await client.models.M${i}.list(${search})).data[0].org?.id;
(await client.models.M${i}.create({ ${values} })).id;`;
}

function program(registered: boolean): string {
  const all = Array.from({ length: MODELS }, (_, i) => i);
  return `import * as v from "valibot";
import { belongsTo, createApi, createdAt, hasMany, model, serial } from "restmill";
import { createClient } from "restmill/client";
import { memory } from "restmill/memory";
${all.map(declaration).join("")}
${
    registered
      ? `declare module "restmill" { interface Register { models: { ${all.map((i) => `M${i}: typeof M${i}`)} } } }`
      : ""
  }
const api = createApi({ database: memory(), models: { ${all.map((i) => `M${i}`)} } });
const client = createClient<typeof api>({ baseUrl: "/api" });
${all.map(uses).join("")}`;
}

/** Checks the program against a checkout's declarations, as a user's compiler would. */
function measure(checkout: string, registered: boolean): string {
  const folder = join(checkout, ".cache", "bench-types");
  const tsc = (...args: string[]): string =>
    execFileSync(join(ROOT, "node_modules/.bin/tsc"), args, { cwd: folder, encoding: "utf8" });
  const write = (name: string, config: object): void => writeFileSync(join(folder, name), JSON.stringify(config));
  const entries = {
    "restmill": "mod",
    "restmill/client": "src/client/mod",
    "restmill/memory": "src/stores/memory/mod",
  };
  const paths = Object.fromEntries(Object.entries(entries).map(([name, file]) => [name, [`./lib/${file}.d.ts`]]));
  const base = "../../tsconfig.json";

  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  write("lib.json", {
    extends: base,
    compilerOptions: { noEmit: false, emitDeclarationOnly: true, noCheck: true, rootDir: "../..", outDir: "lib" },
  });
  write("tsconfig.json", {
    extends: base,
    compilerOptions: { declaration: false, isolatedDeclarations: false, paths },
    include: ["api.ts"],
  });
  writeFileSync(join(folder, "api.ts"), program(registered));
  tsc("-p", "lib.json");

  const reports = Array.from({ length: RUNS }, () => tsc("--extendedDiagnostics", "--singleThreaded"));
  const figure = (report: string, name: string): number => Number(report.match(`${name}: +([\\d.]+)`)?.[1]);
  const best = Math.min(...reports.map((report) => figure(report, "Check time")));
  return `${best.toFixed(2)} s, ${figure(reports[0], "Instantiations")} instantiations`;
}

for (const checkout of process.argv.length > 2 ? process.argv.slice(2) : [ROOT]) {
  console.log(`${checkout}: ${measure(resolve(checkout), false)}`);
  console.log(`${checkout}, with Register: ${measure(resolve(checkout), true)}`);
}
