// Sends requests that each have a query of a new shape, and prints the memory in use after each tenth of them.
// It takes a SQLite file and the number of requests, and needs `--expose-gc`.
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { setImmediate as turn } from "node:timers/promises";
import { createApi } from "restmill";
import { sqlite } from "restmill/sqlite";
import { Album, Artist, Track, trackFields } from "../servers/models.ts";

// The key is always read, so selecting it would not make a new statement.
const FIELDS = Object.keys(trackFields).filter((name) => name !== "TrackId");
const NUMBERS = ["AlbumId", "MediaTypeId", "GenreId", "Milliseconds", "Bytes"];
const OPERATORS = [undefined, "eq", "neq", "gt", "gte", "lt", "lte"];
const SELECTIONS = 2 ** FIELDS.length - 1;

/** Reads `i` as digits: the first says which fields to select, and each other one what to ask of a field. */
function queryOf(i: number): string {
  const selection = 1 + i % SELECTIONS;
  let query = `TrackId=1&count=false&select=${FIELDS.filter((_, bit) => selection >> bit & 1)}`;
  let rest = Math.floor(i / SELECTIONS);
  for (const field of NUMBERS) {
    const operator = OPERATORS[rest % OPERATORS.length];
    if (operator) query += `&${field}:${operator}=1`;
    rest = Math.floor(rest / OPERATORS.length);
  }
  return query;
}

let prepared = 0;
class Counting extends DatabaseSync {
  override prepare(sql: string) {
    prepared++;
    return super.prepare(sql);
  }
}

const total = Number(process.argv[3]);
const api = createApi({ database: sqlite(new Counting(process.argv[2])), models: { Artist, Album, Track } });

let sent = 0;
for (let tenth = 1; tenth <= 10; tenth++) {
  let resident = process.memoryUsage.rss();
  for (; sent < total * tenth / 10; sent++) {
    const response = await api.fetch(new Request(`http://bench/api/tracks?${queryOf(sent)}`));
    const text = await response.text();
    if (!response.ok) throw new Error(`${queryOf(sent)} gave ${text}`);
    if (sent % 100 > 0) continue;
    resident = Math.max(resident, process.memoryUsage.rss());
    // A server's event loop turns, and some memory is freed only then.
    await turn();
  }
  if (prepared < sent) throw new Error(`${sent} requests made only ${prepared} new statements`);
  gc!();
  console.log(JSON.stringify({ sent, resident, heap: process.memoryUsage().heapUsed }));
}
