import assert from "node:assert/strict";
import { appendFileSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test, type TestContext } from "node:test";
import { bundleWorker, startWorker } from "../../../scripts/testing/workerd.ts";
import { newPostgresDatabase, NODE_FLAGS, ROOT, start, uses } from "../../support/host.ts";

const RUNTIMES = {
  node: [process.execPath, ...NODE_FLAGS],
  deno: ["deno", "run", "--allow-all"],
  bun: ["bun", "--conditions=restmill-source"],
};

/** A folder with an app in it. It is within the checkout, so that every runtime finds the packages. */
function project(t: TestContext, database: string, runtime: keyof typeof RUNTIMES = "node") {
  mkdirSync(join(ROOT, ".cache"), { recursive: true });
  const folder = mkdtempSync(join(ROOT, ".cache", "app-"));
  t.after(() => rmSync(folder, { recursive: true, force: true }));
  const [kind] = database.split("(");
  const setFields = (fields: string) =>
    writeFileSync(
      join(folder, "app.ts"),
      `import * as v from "valibot";
      import { createApi, model, serial } from "restmill";
      import { ${kind} } from "restmill/${kind}";
      const api = createApi({ database: ${database}, models: { Post: model("Post", { id: serial(), ${fields} }) } });
      setInterval(() => {}, 1000);
      export default { fetch: api.fetch };`,
    );
  setFields("title: v.string()");
  const [program, ...flags] = RUNTIMES[runtime];
  const launch = (args: string) =>
    start(t, program, [...flags, join(ROOT, "src/cli/main.ts"), "migrate", ...args.split(" ")], folder).ended;
  async function expect(args: string, code: number, pattern: RegExp) {
    const ended = await launch(args);
    assert.match(ended.output, pattern);
    assert.equal(ended.code, code, ended.output);
  }
  return { folder, setFields, launch, expect };
}

if (uses("sqlite")) {
  for (const runtime of ["node", "deno", "bun"] as const) {
    test(`the command takes a database through a rebuild [${runtime}]`, async (t) => {
      const { folder, setFields, expect } = project(t, 'sqlite("app.db")', runtime);
      await expect("generate app.ts", 0, /^Wrote migrations.0001_init.sql\n {2}create Post\n$/);
      assert.equal(existsSync(join(folder, "app.db")), false);
      setFields("headline: v.nullable(v.string())");
      await expect("generate app.ts", 1, /^restmill: This would lose the column Post.title .*\n$/);
      await expect("generate app.ts --rename Post.title=headline --name ../Headline", 0, /0002_headline.sql/);
      await expect("apply app.ts", 0, /^Applied 0001_init.sql\nApplied 0002_headline.sql\n$/);
    });
  }

  test("status tells how things stand, and a mistake is told in one line", async (t) => {
    const { folder, setFields, expect } = project(t, 'sqlite("app.db")');
    await Promise.all([
      expect("aply app.ts", 2, /^restmill: .*Did you mean "apply".*\n$/),
      expect("apply app.ts --baseline", 2, /^restmill: migrate apply has no option --baseline.*\n$/),
      expect("generate app.ts --rename title", 2, /^restmill: --rename takes a pair.*\n$/),
      expect("apply app.ts", 1, /^restmill: There is no folder migrations.*\n$/),
    ]);
    await expect("generate app.ts --dir sql", 0, /Wrote sql/);
    await expect("status app.ts --dir sql --check", 1, /^pending {2}0001_init.sql\nThe migrations produce/);
    await expect("apply app.ts --dir sql", 0, /Applied/);
    await expect("status app.ts --dir sql --check", 0, /^applied {2}0001_init.sql\n/);
    setFields("title: v.nullable(v.string())");
    appendFileSync(join(folder, "sql/0001_init.sql"), "-- more");
    await expect(
      "status app.ts --dir sql",
      1,
      /^edited .*\nThe models have moved on.*\n {2}change Post.title: nullable\n$/,
    );
  });
}

for (const name of ["sqlite", "postgres"].filter(uses)) {
  test(`processes that apply together run each file once [${name}]`, async (t) => {
    const database = name === "sqlite" ? 'sqlite("app.db")' : `postgres("${await newPostgresDatabase()}")`;
    const { folder, launch, expect } = project(t, database);
    await expect(`generate app.ts${name === "sqlite" ? "" : ` --scratch ${await newPostgresDatabase()}`}`, 0, /Wrote/);
    // It takes long enough for the others to arrive.
    const slow = `with recursive n(i) as (select 1 union all select i + 1 from n where i < 2000000)
      select count(*) from n; create table once (n integer)`;
    writeFileSync(join(folder, "migrations/0002_slow.sql"), slow);
    const all = await Promise.all([1, 2, 3].map(() => launch("apply app.ts")));
    const output = all.map((ended) => ended.output).join("");
    assert.deepEqual(all.map(({ code }) => code), [0, 0, 0], output);
    assert.deepEqual(output.match(/Applied .*/g)!.sort(), ["Applied 0001_init.sql", "Applied 0002_slow.sql"]);
  });
}

if (uses("d1")) {
  test("for D1 the command writes files, and leaves applying them to wrangler", async (t) => {
    const { folder, expect } = project(t, 'd1("DB")');
    await expect("generate app.ts --baseline", 0, /written from the models/);
    assert.deepEqual(readdirSync(join(folder, "migrations")), ["0001_baseline.sql"]);
    await expect("status app.ts", 0, /wrangler d1 migrations list.*\nThe migrations produce/);
    await expect("apply app.ts", 1, /^restmill: .*wrangler d1 migrations apply.*\n$/);
  });

  test("a Worker with no Node compatibility applies files, and one that does not holds none of that", async (t) => {
    const worker = await startWorker(join(ROOT, "tests/fixtures/migrating-worker.ts"));
    t.after(() => worker.dispose());
    const address = await worker.ready;
    const answers = await Promise.all(Array.from({ length: 6 }, async () => await (await fetch(address)).json()));
    assert.deepEqual(answers.flatMap(({ applied }) => applied), ["0001_init.sql"]);
    assert.deepEqual(answers.map(({ count }) => count), Array(6).fill(1));

    const bundle = await bundleWorker(join(ROOT, "examples/blog/worker.ts"));
    assert.match(bundle, /src\/migrate\/auto/);
    assert.doesNotMatch(bundle, /src\/migrate\/[\w-]+\//);
  });
}
