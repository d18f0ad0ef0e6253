import assert from "node:assert/strict";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { test, type TestContext } from "node:test";
import { NODE_FLAGS, ROOT, start, temporaryFolder, uses } from "../../support/host.ts";

/** A folder with a SQLite file, and the command run on it. */
function workplace(t: TestContext) {
  const folder = temporaryFolder(t);
  const database = new DatabaseSync(join(folder, "shop.db"));
  t.after(() => database.close());
  database.exec(`create table item (id integer primary key, code text, price numeric(8, 2), day date);
    create table log (text text)`);
  const begin = (command: string, ...args: string[]) =>
    start(t, process.execPath, [...NODE_FLAGS, join(ROOT, "src/cli/main.ts"), command, "shop.db", ...args], folder);
  return {
    database,
    begin,
    at: (name: string) => join(folder, name),
    run: (command: string, ...args: string[]) => begin(command, ...args).ended,
    rows: () => database.prepare("select * from item").all().map((row) => ({ ...row })),
  };
}

if (uses("sqlite")) {
  test("the command takes the options for another program's file, and tells what it left out", async (t) => {
    const { run, at, rows } = workplace(t);
    const header = "|Code|Created (UTC)|Price|Fee\n";
    writeFileSync(at("in.csv"), `${header}0|NULL|03.04.24|$1,234.50|1\n${header}1|b|NULL|$2|1\n`);
    const options = ["--map", "Created (UTC)=day", "--ignore-unknown"];
    const refusal = await run("import", "item", "in.csv", ...options);
    assert.match(refusal.output, /add --two-digit-years 1950\n.*add --currency '\$'\n.*add --null NULL\n/);
    options.push("--two-digit-years", "1950", "--currency", "$", "--null", "NULL");
    const { output } = await run("import", "item", "in.csv", ...options);
    assert.match(output, /left out: column 1, Fee\n.*not data: 3\n/);
    assert.deepEqual(rows(), [
      { id: 1, code: null, price: 1234.5, day: "2024-04-03" },
      { id: 2, code: "b", price: 2, day: null },
    ]);
  });

  test("the command chooses JSON and JSON Lines by extension, or by --format", async (t) => {
    const { run, begin, at, rows, database } = workplace(t);
    database.exec(`with recursive n(i) as (select 1 union all select i + 1 from n where i < 6000)
      insert into item select i, '=' || i, i / 4.0, '2024-03-25' from n; insert into log values ('a')`);
    const before = rows();
    const parseLines = (text: string) => text.trimEnd().split("\n").map((line) => JSON.parse(line));
    for (const [name, parse] of [["out.JSON", JSON.parse], ["out.jsonl", parseLines]] as const) {
      await run("export", "item", "-o", name);
      assert.deepEqual(parse(readFileSync(at(name), "utf8")), before);
      database.exec("delete from item");
      assert.equal((await run("import", "item", name)).output, "Imported 6,000 rows into Item\n");
      assert.deepEqual(rows(), before);
    }
    assert.equal((await run("export", "log", "--format", "jsonl")).output, '{"text":"a"}\n');
    const { child, ended } = begin("import", "item", "-", "--format", "jsonl");
    child.stdin!.end('{"code":"piped"}');
    assert.deepEqual([(await ended).code, rows().at(-1)?.code], [0, "piped"]);
  });

  test("the command refuses a workbook by name, in and out", async (t) => {
    const { run, at } = workplace(t);
    assert.match((await run("export", "item", "-o", "out.xlsx")).output, /\.xlsx file cannot be exported; export CSV/);
    assert.equal(existsSync(at("out.xlsx")), false);
    writeFileSync(at("in.xlsx"), "PK\x03\x04");
    assert.match(
      (await run("import", "item", "in.xlsx")).output,
      /\.xlsx file cannot be imported; save the sheet as CSV/,
    );
    writeFileSync(at("tabs.xls"), "code\tprice\na\t1\n");
    assert.equal((await run("import", "item", "tabs.xls")).code, 0);
  });
}
