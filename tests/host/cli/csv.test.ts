import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { test, type TestContext } from "node:test";
import pg from "pg";
import { startWorker } from "../../../scripts/testing/workerd.ts";
import { lines } from "../../support/csv.ts";
import { newPostgresDatabase, NODE_FLAGS, ROOT, start, temporaryFolder, uses } from "../../support/host.ts";

const MAIN = join(ROOT, "src/cli/main.ts");
const MODULE = join(ROOT, "tests/fixtures/csv-module.ts");
const RUNTIMES = {
  node: [process.execPath, ...NODE_FLAGS],
  deno: [join(ROOT, "node_modules/.bin/deno"), "run", "--allow-all"],
  bun: [join(ROOT, "node_modules/.bin/bun"), "--conditions=restmill-source"],
};
const SCHEMA = `create table item (id integer primary key, code text not null unique, price numeric(8, 2), day date,
  stock integer not null default 5 check (stock >= 0));
  create view flag as select id % 2 as odd from item`;

/** A folder with a SQLite file, and the command run within it. */
function workplace(t: TestContext, [runtime, ...flags] = RUNTIMES.node) {
  const folder = temporaryFolder(t);
  const database = new DatabaseSync(join(folder, "shop.db"));
  t.after(() => database.close());
  database.exec(SCHEMA);
  const begin = (...args: string[]) => start(t, runtime, [...flags, MAIN, ...args], folder);
  return {
    folder,
    database,
    begin,
    run: (...args: string[]) => begin(...args).ended,
    write: (text: string) => writeFileSync(join(folder, "in.csv"), text),
    count: () => database.prepare("select count(*) as n from item").get()!.n,
  };
}

const many = (count: number) => lines("code", ...Array.from({ length: count }, (_, i) => `${"c".repeat(40)}${i}`));

/** Imports and exports over a real connection. */
async function overHttp(base: string | URL) {
  const western = Uint8Array.from(`text\n\x80 5\n""\n${"a\n".repeat(10)}`, (letter) => letter.charCodeAt(0));
  const init = { method: "POST", body: western, headers: { "content-type": "text/csv" } };
  assert.equal((await fetch(new URL("/api/notes/import", base), init)).status, 201);
  const url = new URL("/api/notes?format=csv&select=text", base);
  assert.equal(await (await fetch(url)).text(), lines("text", "€ 5", '""', ...Array(10).fill("a")));
  for (const failAt of ["6", "11"]) {
    const failing = fetch(new URL("/api/notes?format=csv", base), { headers: { "x-fail-at": failAt } });
    await assert.rejects(failing.then((response) => response.text()));
  }
}

if (uses("sqlite")) {
  for (const [name, command] of Object.entries(RUNTIMES)) {
    test(`the command imports a file and exports it again, under ${name}`, async (t) => {
      const { run, write } = workplace(t, command);
      write("Stock list\nID;Code;Price;Day;Stock\n7;=1+1;1.234,50;25.03.2024;\n9;01067;;;0\n");
      const imported = await run("import", "shop.db", "ITEM", "in.csv");
      assert.deepEqual(imported, { code: 0, output: "Imported 2 rows into Item\n" });
      const file = lines("\ufeffid,code,price,day,stock", "7,'=1+1,1234.5,2024-03-25,5", "9,01067,,,0");
      assert.deepEqual(await run("export", "shop.db", "item"), { code: 0, output: file });
    });
  }

  test("the command imports all or nothing, and tells each fault in a line", async (t) => {
    const { run, write, count } = workplace(t);
    const cases: [string, string[], number, RegExp][] = [
      [`${many(3000)}${"c".repeat(40)}5\n`, [], 1, /^restmill: Line 3002, column 1 \(code\): Another Item has/],
      [`${many(3000)}${"c".repeat(40)}5\n`, ["--on", "code"], 1, /^restmill: Line 3002, column 1: .* in line 7\n$/],
      ["code,stock\na,1\nb,-1\nc,1", [], 1, /^restmill: Line 3: .*check/],
      ["code,price,day\na,x,y", [], 1, /^restmill: Line 2, column 2 .*\nrestmill: Line 2, column 3 .*\n$/],
      ["code,day\na,01/02/2024", [], 1, /--date-order dmy for 2024-02-01 or --date-order mdy/],
      ["code,day,x\na,01/02/2024,", ["--date-order=dmy", "--ignore=x", "--dry-run"], 0, /Would import 1 row into/],
      ["code\na", ["extra"], 2, /import takes a database/],
    ];
    for (const [file, options, code, output] of cases) {
      write(file);
      const result = await run("import", "shop.db", "item", "in.csv", ...options);
      assert.match(result.output, output);
      assert.deepEqual([result.code, count()], [code, 0]);
    }
    assert.match((await run("import", "shop.db", "itme", "in.csv")).output, /no table "itme". Did you mean "Item"/);
    assert.match((await run("import", "shop.db", "flag", "in.csv")).output, /read-only/);
  });

  test("the command upserts from standard input", async (t) => {
    const { begin, database } = workplace(t);
    database.exec("insert into item (id, code, price) values (1, 'a', 3)");
    const { child, ended } = begin("import", "shop.db", "item", "-", "--upsert");
    child.stdin!.end("id,code,stock\n1,b,7\n2,c,\n");
    assert.equal((await ended).code, 0);
    const rows = database.prepare("select code, price, stock from item").all().map(Object.values);
    assert.deepEqual(rows, [["b", 3, 7], ["c", null, 5]]);
  });

  test("the command exports every row of a table or a view, and leaves no half file", async (t) => {
    const { run, folder, database } = workplace(t);
    database.exec(`with recursive n(i) as (select 1 union all select i + 1 from n where i < 12000)
      insert into item (id, code, price) select i, 'c' || i, case when i % 2 then '=odd' else 2 end from n`);
    const query = "id:gt=2&sort=price&select=price,id";
    assert.equal((await run("export", "shop.db", "item", "--query", query, "-o", "out.csv")).code, 0);
    const half = (price: string, first: number) => Array.from({ length: 5999 }, (_, i) => `${price},${first + 2 * i}`);
    const file = lines("\ufeffprice,id", ...half("2", 4), ...half("'=odd", 3));
    assert.equal(readFileSync(join(folder, "out.csv"), "utf8"), file);
    const flags = lines("\ufeffodd", ...Array(6000).fill("0"), ...Array(6000).fill("1"));
    assert.equal((await run("export", "shop.db", "flag")).output, flags);

    assert.match((await run("export", "shop.db", "item", "-o", "out.csv")).output, /add --force/);
    assert.equal((await run("export", "shop.db", "item", "-o", "out.csv", "--force", "--query", "no=1")).code, 1);
    assert.equal(readFileSync(join(folder, "out.csv"), "utf8"), file);
    assert.deepEqual(readdirSync(folder).sort(), ["out.csv", "shop.db"]);
  });

  test("the command imports nothing into a table that would drop rows in silence", async (t) => {
    const { run, write, database } = workplace(t);
    database.exec(`create table tag (id integer primary key, code text unique on conflict replace, note text);
      insert into tag values (1, 'a', 'kept')`);
    write("code\na\n");
    const { code, output } = await run("import", "shop.db", "tag", "in.csv");
    assert.match(output, /^restmill: tag takes no insert or update, as it settles conflicts by dropping a row\n$/);
    assert.deepEqual([code, database.prepare("select note from tag").get()!.note], [1, "kept"]);
  });

  test("no command writes its output over the database that it reads", async (t) => {
    const { run, folder } = workplace(t);
    const before = readFileSync(join(folder, "shop.db"));
    for (const command of [["export", "shop.db", "item"], ["introspect", "shop.db"], ["openapi", "shop.db"]]) {
      const { code, output } = await run(...command, "-o", "./shop.db", "--force");
      assert.match(output, /is the file that is being read/);
      assert.deepEqual([code, readFileSync(join(folder, "shop.db"))], [1, before]);
    }
    assert.match((await run("export", "shop.db", "item", "-o", ".")).output, /is a folder/);
  });

  test("an export has each row once where it is sorted by text that is not UTF-8", async (t) => {
    const { run, database } = workplace(t);
    database.exec(`with recursive n(i) as (select 1 union all select i + 1 from n where i < 5200)
      insert into item (id, code) select i, cast(x'4de4' as text) || (10000 + i) from n`);
    const { output } = await run("export", "shop.db", "item", "--query", "sort=code&select=id");
    assert.equal(output, lines("\ufeffid", ...Array.from({ length: 5200 }, (_, i) => String(i + 1))));
  });

  test("an upsert finds two rows that a collation takes for the same, however far apart", async (t) => {
    const { run, write, database } = workplace(t);
    database.exec("create table person (code text collate nocase primary key)");
    write(many(3000) + lines(`${"C".repeat(40)}0`));
    const { code, output } = await run("import", "shop.db", "person", "in.csv", "--upsert");
    assert.deepEqual([code, database.prepare("select count(*) as n from person").get()!.n], [1, 0]);
    assert.match(output, /Line 3002, column 1: An earlier row names the same Person, in line 2/);
  });

  test("the export of a table with no key has only that table's columns", async (t) => {
    const { run, database } = workplace(t);
    database.exec("create table log (line text); insert into log values ('b'), ('a')");
    assert.equal((await run("export", "shop.db", "log")).output, lines("\ufeffline", "b", "a"));
  });

  test("the command's dry run tells the line that breaks a deferred foreign key", async (t) => {
    const { run, write, database } = workplace(t);
    database.exec("create table sale (id integer primary key, item int references item deferrable initially deferred)");
    write("id,item\n1,\n2,9\n");
    assert.match((await run("import", "shop.db", "sale", "in.csv")).output, /commit failed, and --dry-run/);
    const { code, output } = await run("import", "shop.db", "sale", "in.csv", "--dry-run");
    assert.deepEqual([code, output], [1, "restmill: Line 3, column 2 (item): There is no such Item\n"]);
  });

  test("Ctrl-C undoes an import", async (t) => {
    const { begin, write, count, folder } = workplace(t);
    write(many(50_000));
    const { child, ended } = begin("import", "shop.db", "item", "in.csv");
    while (!existsSync(join(folder, "shop.db-journal")) && child.exitCode === null) {
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
    child.kill("SIGINT");
    assert.deepEqual([(await ended).code, count()], [130, 0]);
  });

  test("a module's model takes a file from the command, past the limits of a request", async (t) => {
    const { run, write } = workplace(t);
    write(many(150).replace("code", "text"));
    assert.equal((await run("import", MODULE, "note", "in.csv")).output, "Imported 150 rows into Note\n");
    assert.equal((await run("export", MODULE, "Note")).output.split("\r\n").length, 152);
  });

  test("restmill serve cuts the connection of an export that fails", async (t) => {
    const [address] = await workplace(t).begin("serve", MODULE, "--port", "0").printed(/http:\/\/[\d.:]+/);
    await overHttp(address);
  });
}

if (uses("postgres")) {
  test("the command imports into Postgres in one transaction", async (t) => {
    const { run, write } = workplace(t);
    const url = await newPostgresDatabase();
    const client = new pg.Client(url);
    await client.connect();
    t.after(() => client.end());
    await client.query(SCHEMA.replace("integer primary key", "serial primary key"));
    write(`${many(3000)}${"c".repeat(40)}5\n`);
    assert.match((await run("import", url, "item", "in.csv")).output, /^restmill: Line 3002, column 1/);
    const file = lines("\ufeffid,code,price,day,stock", "9000,a,1.5,2024-03-25,1");
    write(file);
    await run("import", url, "public.item", "in.csv");
    assert.equal((await run("export", url, "item")).output, file);
    assert.equal((await client.query("insert into item (code) values ('b') returning id")).rows[0].id, 9001);
  });
}

if (uses("d1")) {
  test("a Worker with no Node compatibility imports and exports", async (t) => {
    const worker = await startWorker(join(ROOT, "tests/fixtures/csv-worker.ts"));
    t.after(() => worker.dispose());
    await overHttp(await worker.ready);
  });
}
