// What `restmill init` writes and refuses. `npm run test:package` installs and runs each kind of project.
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { writeNewFiles } from "../../../src/cli/init/write-files.ts";
import { restmill, RUNTIMES } from "../../support/command.ts";
import { ROOT, start, temporaryFolder, uses } from "../../support/host.ts";

const read = (...path: string[]) => readFileSync(join(...path), "utf8");

/** Runs a command line on a terminal of its own, to which it passes its input. */
const ON_A_TERMINAL = "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))";
const skip = spawnSync("python3", ["--version"]).status !== 0 && process.env.CI !== "true" && "python3 is absent";

if (uses("sqlite")) {
  test("init takes the defaults where there is no terminal, and git sees no secret", async (t) => {
    const cwd = temporaryFolder(t);
    const { code, output } = await restmill(t, ["init", "My Café's API"], { cwd }).ended;
    assert.equal(code, 0, output);
    assert.match(output, /for node and sqlite[^]*\n {2}cd 'My Café'\\''s API'\n {2}npm install\n {2}npm run dev\n/);
    const project = join(cwd, "My Café's API");
    const { name, dependencies } = JSON.parse(read(project, "package.json"));
    assert.equal(name, "my-cafe-s-api");

    const [, secret] = /^BETTER_AUTH_SECRET=(\S{32,})$/m.exec(read(project, ".env"))!;
    assert.equal(statSync(join(project, ".env")).mode & 0o077, 0);
    execFileSync("git", ["init", "-q"], { cwd: project });
    const seen = execFileSync("git", ["ls-files", "--others", "--exclude-standard"], { cwd: project, encoding: "utf8" })
      .trim().split("\n");
    assert.deepEqual(seen.filter((file) => read(project, file).includes(secret)), []);

    const tarball = dependencies.restmill.replace(/^file:/, "");
    assert.ok(seen.includes(tarball));
    execFileSync("tar", ["-xzf", tarball], { cwd: project });
    const copy = JSON.parse(read(project, "package/package.json"));
    assert.deepEqual([copy.name, copy.scripts], ["restmill", undefined]);
    for (const file of ["llms.txt", "src/stores/sql/dialects/sqlite/d1-dialect.ts"]) {
      assert.equal(read(project, "package", file), read(ROOT, file));
    }
  });

  test("init writes nothing where a file, folder or link has one of its names", async (t) => {
    const cwd = temporaryFolder(t);
    writeFileSync(join(cwd, "package.json"), "mine");
    mkdirSync(join(cwd, "migrations"));
    symlinkSync(join(cwd, "absent"), join(cwd, ".env"));
    const { code, output } = await restmill(t, ["init"], { cwd }).ended;
    assert.equal(code, 1);
    assert.match(output, /^restmill: This folder already has package\.json, migrations, \.env, so nothing was written/);
    assert.deepEqual(readdirSync(cwd, { recursive: true }).sort(), [".env", "migrations", "package.json"]);
    assert.equal(read(cwd, "package.json"), "mine");
  });

  test("a write that fails removes what was written, and keeps what was there", (t) => {
    const folder = temporaryFolder(t);
    writeFileSync(join(folder, "notes.txt"), "mine");
    const files = new Map([["a.ts", ""], ["b/c.ts", ""], ["a.ts/below-a-file.ts", ""]]);
    assert.throws(() => writeNewFiles(folder, files), /Cannot write the project, so nothing was kept/);
    assert.deepEqual(readdirSync(folder), ["notes.txt"]);
    assert.throws(() => writeNewFiles(join(folder, "notes.txt"), files), /notes\.txt is a file; name a folder/);
  });

  test("init refuses a choice that is unknown or does not fit, and names those that do", async (t) => {
    const cwd = temporaryFolder(t);
    const cases: [string[], RegExp][] = [
      [["--runtime", "worker"], /--runtime takes node, deno, bun or workers, not "worker"/],
      [["--runtime", "workers", "--database", "sqlite"], /With --runtime workers, --database takes d1 or postgres/],
      [["one", "two"], /init takes one folder/],
    ];
    for (const [args, message] of cases) {
      const { code, output } = await restmill(t, ["init", ...args], { cwd }).ended;
      assert.equal(code, 2);
      assert.match(output, message);
    }
    assert.deepEqual(readdirSync(cwd), []);
  });

  for (const [runtime, command] of Object.entries(RUNTIMES)) {
    test(`init asks at a terminal, and asks again after a wrong answer [${runtime}]`, { skip }, async (t) => {
      const cwd = temporaryFolder(t);
      const args = ["-c", ON_A_TERMINAL, ...command, join(ROOT, "src/cli/main.ts"), "init"];
      const { child, printed, ended } = start(t, "python3", args, cwd);
      await printed(new RegExp(`Runtime: node, deno, bun or workers\\? \\[${runtime}\\] `));
      child.stdin!.write("Workers\n");
      await printed(/Database: d1 or postgres\? \[d1\] /);
      child.stdin!.write("sqlite\n");
      await printed(/"sqlite" is not one of the choices[^]*Database: /);
      child.stdin!.write("\n");
      assert.equal((await ended).code, 0);
      assert.equal(JSON.parse(read(cwd, "wrangler.jsonc")).d1_databases[0].binding, "DB");
    });
  }
}
