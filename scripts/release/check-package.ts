// `npm run test:package [-- <folder> | --git]`
// Packs the checkout, or another build's folder, and uses the tarball in an empty project as a new user would.
// With --git, the project installs the last commit from a git URL instead.
import assert from "node:assert/strict";
import { once } from "node:events";
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, dirname, join, resolve } from "node:path";
import process from "node:process";
import { test, type TestContext } from "node:test";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { RUNTIME_NAMES } from "../../src/cli/init/choices.ts";
import { startWorker } from "../testing/workerd.ts";
import { tryProjects } from "./check-init.ts";
import { followTutorial } from "./check-tutorial.ts";
import { examplesIn } from "./examples.ts";
import { entryPoints, readManifest, ROOT } from "./manifests.ts";
import { attempt, run } from "./run.ts";
import { startServer } from "./terminal.ts";

const { values, positionals } = parseArgs({ allowPositionals: true, options: { git: { type: "boolean" } } });
const cwd = mkdtempSync(join(tmpdir(), "restmill-package-"));
process.on("exit", () => rmSync(cwd, { recursive: true, force: true }));
const write = (file: string, text: string) => writeFileSync(join(cwd, file), text);

/** The path of another release of Node, which npm fetches once and keeps. */
function nodeOf(version: string): string {
  return run(["npx", "--yes", `--package=node@${version}`, "--", "node", "--print", "process.execPath"], { cwd })
    .trim();
}

function pack(folder: string): string {
  const name = run(["npm", "pack", "--silent", `--pack-destination=${cwd}`], { cwd: folder });
  return join(cwd, name.trim().split("\n").at(-1)!);
}

write("package.json", JSON.stringify({ private: true, type: "module" }));
const tooOld = nodeOf("20");
const source = values.git ? `git+${pathToFileURL(ROOT)}` : pack(resolve(positionals[0] ?? ROOT));
const { engines, peerDependencies: peers, peerDependenciesMeta, devDependencies } = readManifest("package.json");
const beside = [`valibot@${peers.valibot}`, `kysely@${peers.kysely}`, `@types/node@${devDependencies["@types/node"]}`];
// On Node 20, and with none of the checkout's tools: a build from git must bring its own.
const paths = [dirname(tooOld), ...process.env.PATH!.split(delimiter).filter((path) => !path.startsWith(ROOT))];
run(["npm", "install", "--no-audit", "--no-fund", source, "hono@latest", ...beside], {
  cwd,
  env: { ...process.env, PATH: paths.join(delimiter) },
});

const readme = examplesIn(readFileSync(join(ROOT, "README.md"), "utf8"));
const app = readme.find(({ code }) => code.includes("export default"))!.code;
const onDatabase = (name: string, argument: string) =>
  app.replace(/^import .* from "restmill\/sqlite";/m, `import { ${name} } from "restmill/${name}";`)
    .replace(/\bsqlite\(".*?"\)/, `${name}(${argument})`);
write("app.ts", app);
write("worker.ts", onDatabase("d1", '"DB"'));
cpSync(join(ROOT, "tests/package"), cwd, { recursive: true });
cpSync(join(ROOT, "examples"), join(cwd, "examples"), { recursive: true });

const BIN = join(cwd, "node_modules/.bin/restmill");
const posting = (type: string, body: string) => ({ method: "POST", headers: { "content-type": type }, body });

/** A create, the README's request, and the docs page. */
async function tryReadme(origin: string | URL): Promise<void> {
  const created = await fetch(new URL("/api/posts", origin), posting("application/json", '{"title": "Hello"}'));
  assert.equal(created.status, 201, await created.text());
  const { data } = await (await fetch(new URL("/api/posts?published=false&sort=-createdAt", origin))).json();
  assert.deepEqual(data, [{ id: 1, title: "Hello", published: false, createdAt: data[0].createdAt }]);
  assert.match(await (await fetch(new URL("/api/docs", origin))).text(), /openapi\.json/);
}

/** The validator within the user's own Hono, and CSV. */
async function tryWithHono(origin: string | URL): Promise<void> {
  const shout = (body: string) => fetch(new URL("/shout", origin), posting("application/json", body));
  assert.equal(await (await shout('{"text": "hey"}')).text(), "HEY");
  assert.equal((await shout('{"text": 1}')).status, 400);
  await fetch(new URL("/v1/api/notes/import", origin), posting("text/csv", 'text\n"a, b"\n'));
  assert.deepEqual((await (await fetch(new URL("/v1/api/notes", origin))).json()).data, [{ id: 1, text: "a, b" }]);
}

/** Starts a server on an empty database, and gives its address. */
async function serve(t: TestContext, command: string[]): Promise<string> {
  for (const ending of ["", "-wal", "-shm"]) rmSync(join(cwd, `blog.db${ending}`), { force: true });
  const server = startServer(t, command, { cwd, env: { ...process.env, NO_COLOR: "1" } });
  const [, port] = await server.printed(/http:\/\/[\w.]+:(\d+)\D/);
  return `http://127.0.0.1:${port}`;
}

/** Bun's own `bun app.ts` would listen on every address. */
const ON_BUN = `const { default: app } = await import("./" + process.argv[1]);
console.log(String(Bun.serve({ ...app, hostname: "127.0.0.1", port: 0 }).url));`;

const oldestNode = `${/[\d.]+/.exec(engines.node)}.0`;
const SERVERS: Record<string, (file: string) => string[]> = {
  "npx restmill serve": (file) => ["npx", "--no", "restmill", "serve", file, "--port", "0"],
  [`Node ${oldestNode}`]: (file) => [nodeOf(oldestNode), BIN, "serve", file, "--port", "0"],
  Deno: (file) => ["deno", "serve", "-A", "--host=127.0.0.1", "--port=0", file],
  Bun: (file) => ["bun", "--eval", ON_BUN, file],
};

for (const [name, command] of Object.entries(SERVERS)) {
  test(`the README's example runs: ${name}`, async (t) => await tryReadme(await serve(t, command("app.ts"))));
  test(`it runs within hono@latest: ${name}`, async (t) => await tryWithHono(await serve(t, command("with-hono.ts"))));
}

for (const [file, use] of [["worker.ts", tryReadme], ["with-hono.ts", tryWithHono]] as const) {
  test(`${file} bundles and runs as a Worker with no Node compatibility`, async (t) => {
    // Without the source condition, so that this is the built code.
    const flags = ["--bundle", "--format=esm", "--platform=browser", "--conditions=workerd,worker"];
    run(["esbuild", file, ...flags, "--outfile=bundle.js"], { cwd });
    const worker = await startWorker(join(cwd, "bundle.js"));
    t.after(() => worker.dispose());
    await use(await worker.ready);
  });
}

test("npx restmill serve takes a SQLite file, and has the docs page's script", async (t) => {
  const create = `new (require("node:sqlite").DatabaseSync)("shop.db")
    .exec("create table Item (id integer primary key, name text); insert into Item values (7, 'Tea')")`;
  run(["node", "--input-type=commonjs", "--eval", create], { cwd });
  const origin = await serve(t, SERVERS["npx restmill serve"]("shop.db"));
  assert.deepEqual(await (await fetch(`${origin}/api/items/7`)).json(), { data: { id: 7, name: "Tea" } });
  assert.match(await (await fetch(`${origin}/_restmill/scalar.js`)).text(), /^\/\*! @scalar\/api-reference/);
});

test("no optional peer has been installed", () => {
  const { packages } = readManifest("package-lock.json", cwd);
  const installed = Object.keys(packages).map((path) => path.split("node_modules/").at(-1));
  assert.ok(installed.includes("restmill"));
  assert.deepEqual(Object.keys(peerDependenciesMeta).filter((name) => installed.includes(name)), []);
});

test("the package has llms.txt, and each page that it links to", () => {
  const shipped = (file: string) => readFileSync(join(cwd, "node_modules/restmill", file), "utf8");
  const pages = Array.from(shipped("llms.txt").matchAll(/\]\(([^)]+)\)/g), ([, page]) => page);
  assert.ok(pages.includes("docs/tutorial.md"));
  for (const page of pages) assert.match(shipped(page), /^# /, page);
});

const RUNTIMES: [command: string[], installer: string][] = [
  [["node"], "npm install "],
  [["deno", "run", "-A"], "deno add npm:"],
  [["bun"], "bun add "],
];

for (const [runtime, installer] of RUNTIMES) {
  test(`every entry point loads with no driver installed: ${runtime[0]}`, () => {
    // This one declares its tables from Better Auth's, and so needs that package as soon as it is imported.
    const accounts = "restmill/accounts";
    const others = entryPoints().filter(({ specifier }) => specifier !== accounts);
    write("all.js", others.map(({ specifier }) => `await import("${specifier}");\n`).join(""));
    run([...runtime, "all.js"], { cwd });
    write("accounts.js", `await import("${accounts}");\n`);
    assert.match(attempt([...runtime, "accounts.js"], { cwd }).output, /(?:find|found)[^\n]*better-auth/i);
  });

  test(`a missing driver gives one line with the command to install it: ${runtime[0]}`, async (t) => {
    const unused = createServer((socket) => socket.destroy()).listen(0, "127.0.0.1");
    t.after(() => unused.close());
    await once(unused, "listening");
    const url = `postgres://127.0.0.1:${(unused.address() as AddressInfo).port}/none`;
    const line = (name: string) => `This database needs the package ${name}; install it with: ${installer}${name}\n`;

    const served = attempt([...runtime, BIN, "serve", url], { cwd });
    assert.deepEqual([served.status, served.output], [1, `restmill: ${line("pg")}`]);
    const drivers = [
      ["pg", "postgres", `"${url}"`],
      ["@electric-sql/pglite", "pglite", ""],
      ["@libsql/client", "libsql", '{ url: ":memory:" }'],
      ["mongodb", "mongodb", `"${url.replace("postgres", "mongodb")}"`],
    ];
    for (const [driver, name, argument] of drivers) {
      assert.ok(!existsSync(join(cwd, "node_modules", driver)), `${driver} was installed`);
      write(
        "bare.ts",
        `${onDatabase(name, argument)}await api.models.Post.count().catch((e) => console.log(e.message));`
          .replace(/^export default.*/m, ""),
      );
      assert.equal(run([...runtime, "bare.ts"], { cwd }), line(driver));
    }
  });
}

test("a Node that is too old is told so, by the command and by createApi", () => {
  const told = `Node ${run([tooOld, "--version"]).trim().slice(1)} is too old; restmill needs Node ${engines.node}\n`;
  const command = attempt([tooOld, BIN, "serve", "app.ts"], { cwd });
  assert.deepEqual([command.status, command.output], [1, `restmill: ${told}`]);
  write("app.js", run(["esbuild", "app.ts"], { cwd }));
  const { output } = attempt([tooOld, "app.js"], { cwd });
  assert.ok(output.includes(`\nError: ${told}`), output);
});

for (const [name, last, oldest] of [["Bun", "1.3.14", "1.4.0"], ["Deno", "2.6.6", "2.6.7"]]) {
  test(`sqlite() works on ${name} ${oldest}, and refuses the release before it in one line`, () => {
    const command = name.toLowerCase();
    const under = (version: string) =>
      attempt([
        ...["npx", "--yes", `--allow-scripts=${command}`, `--package=${command}@${version}`, "--", command, "run"],
        ...name === "Deno" ? ["-A"] : [],
        "count.ts",
      ], { cwd }).output;
    write(
      "count.ts",
      `${onDatabase("sqlite", '":memory:"')}console.log("Rows: " + await api.models.Post.count());`.replace(
        /^export default.*/m,
        "",
      ),
    );
    assert.match(under(oldest), /^Rows: 0$/m);
    assert.ok(under(last).includes(`${name} ${last} is too old for sqlite(), which needs ${name} ${oldest} or later`));
  });
}

const TYPESCRIPT_5 = join(ROOT, "tests/tools/openapi-types/node_modules/typescript/bin/tsc");
const COMPILERS: [name: string, command: string[], options: object][] = [
  ["TypeScript 7, for Node, checking libraries too", ["tsc"], { module: "nodenext", skipLibCheck: false }],
  ["TypeScript 5, for a bundler", ["node", TYPESCRIPT_5], { module: "preserve", skipLibCheck: true }],
];

for (const [name, compiler, options] of COMPILERS) {
  test(`a project that exports its API compiles with declarations: ${name}`, () => {
    const compilerOptions = {
      ...{ target: "esnext", types: ["node"], strict: true, allowImportingTsExtensions: true },
      ...{ declaration: true, emitDeclarationOnly: true, outDir: "types", rootDir: "." },
      ...options,
    };
    // These need optional peers: PGlite, and Better Auth.
    const exclude = ["examples/*/main.ts", "examples/helpdesk"];
    const include = ["app.ts", "worker.ts", "library.ts", "with-hono.ts", "examples"];
    write("project.json", JSON.stringify({ compilerOptions, include, exclude }));
    run([...compiler, "-p", "project.json"], { cwd });
    // At a megabyte the compiler refuses to write a declaration, so a small API must stay far below that.
    const { size } = statSync(join(cwd, "types/examples/conduit/api.d.ts"));
    assert.ok(size < 100_000, `The declaration of examples/conduit has ${size} bytes`);
  });
}

test("Deno finds the package's types", () => void run(["deno", "check", "app.ts", "with-hono.ts"], { cwd }));

// A build from git is the same as the tarball, so one runtime is enough to show that it has the templates.
for (const runtime of values.git ? RUNTIME_NAMES.slice(0, 1) : RUNTIME_NAMES) {
  test(`a project from restmill init runs: ${runtime}`, (t) => tryProjects(t, BIN, runtime));
}

if (!values.git) {
  test("the tutorial can be followed from an empty folder", (t) => followTutorial(t, source));
  test("publint passes", () => void run(["publint", "run", source, "--strict"]));
  test("attw passes", () => void run(["attw", source, "--profile=esm-only", "--no-definitely-typed"]));
}

if (!values.git && positionals.length === 0) {
  test("deno publish --dry-run passes, with no warning and no import that JSR could not follow", () => {
    // Only the debug log shows what each import is rewritten to.
    const { status, output } = attempt(["deno", "publish", "--dry-run", "--allow-dirty", "--log-level=debug"]);
    const told = output.split("\n").filter((line) => !line.startsWith("DEBUG")).join("\n");
    assert.ok(status === 0 && !/^warning/im.test(told), told);
    // The admin page's bundle is generated, and JSR leaves out what git ignores unless it is told otherwise.
    for (const file of [...entryPoints().map(({ source }) => source), "src/plugins/admin/bundle.ts", "llms.txt"]) {
      assert.ok(told.includes(pathToFileURL(join(ROOT, file)).href), `${file} would not be published`);
    }
    const rewritten = Array.from(output.matchAll(/Unfurled specifier: .* -> (\S+)/g), ([, target]) => target);
    assert.ok(rewritten.some((target) => target.startsWith("npm:valibot@")), "The log no longer shows imports");
    assert.deepEqual(rewritten.filter((target) => !target.startsWith("npm:")), []);
  });
}
