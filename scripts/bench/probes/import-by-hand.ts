// A CSV import as one would write it by hand: csv-parse, a conversion for each column, and prepared inserts in one
// transaction. It takes a database, a table and a file.
import { createReadStream } from "node:fs";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { parse } from "csv-parse";
import pg from "pg";

type Sale = [number, string, string, number, number, string, number, string | null];

const [target, table, file] = process.argv.slice(2);
const BATCH = 1000;

async function* batches(): AsyncGenerator<Sale[]> {
  let batch: Sale[] = [];
  for await (const cells of createReadStream(file).pipe(parse({ bom: true, from_line: 2 }))) {
    const [id, customer, zip, amount, quantity, day, paid, note] = cells;
    batch.push([
      Number(id),
      customer,
      zip,
      Number(amount),
      Number(quantity),
      day,
      Number(paid === "true"),
      note || null,
    ]);
    if (batch.length < BATCH) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

async function intoSqlite(): Promise<void> {
  const database = new DatabaseSync(target);
  const insert = database.prepare(`insert into ${table} values (?, ?, ?, ?, ?, ?, ?, ?)`);
  database.exec("begin");
  for await (const batch of batches()) for (const sale of batch) insert.run(...sale);
  database.exec("commit");
  database.close();
}

async function intoPostgres(): Promise<void> {
  const client = new pg.Client(target);
  const text = `insert into ${table} select * from unnest($1::int[], $2::text[], $3::text[], $4::numeric[], $5::int[],
    $6::date[], $7::boolean[], $8::text[])`;
  await client.connect();
  await client.query("begin");
  for await (const batch of batches()) {
    const values = batch[0].map((_, column) => batch.map((sale) => sale[column]));
    await client.query({ name: "insert", text, values });
  }
  await client.query("commit");
  await client.end();
}

await (target.startsWith("postgres") ? intoPostgres() : intoSqlite());
