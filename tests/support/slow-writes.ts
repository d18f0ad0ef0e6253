import type { Context } from "./harness.ts";

/** Makes writes on Postgres overlap: each row takes a moment, and so does each commit. Deadlocks are found sooner. */
export async function slowWrites(sql: Context["sql"], tables: string[]) {
  await sql(`create function pause() returns trigger language plpgsql as $$ begin
    set local deadlock_timeout = '30ms';
    perform pg_sleep(0.001);
    return coalesce(new, old);
  end $$`);
  for (const table of tables) {
    const events = `insert or update or delete on "${table}"`;
    await sql(`create trigger slow_row before ${events} for each row execute function pause()`);
    await sql(`create constraint trigger slow_commit after ${events} initially deferred
      for each row execute function pause()`);
  }
}
