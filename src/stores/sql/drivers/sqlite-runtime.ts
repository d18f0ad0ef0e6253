/** The first release of each runtime whose `node:sqlite` has all that restmill uses. `createApi` checks Node. */
const OLDEST: Readonly<Record<string, string | undefined>> = { Bun: "1.4.0", Deno: "2.6.7" };

/** Throws on a release of Bun or Deno that is too old, where every request would otherwise fail. */
export function requireSqliteRuntime(user = "sqlite()"): void {
  const [name, version = ""] = globalThis.navigator?.userAgent.split("/") ?? [""];
  const oldest = OLDEST[name];
  if (oldest === undefined || !isBefore(version, oldest)) return;
  throw new Error(`${name} ${version} is too old for ${user}, which needs ${name} ${oldest} or later`);
}

/** Whether SQLite has `jsonb_each`. Only Node says which version it has before a database is open. */
export function hasJsonbEach(): boolean {
  const { sqlite, bun, deno } = globalThis.process?.versions ?? {};
  return sqlite !== undefined && !bun && !deno && !isBefore(sqlite, "3.51.0");
}

function isBefore(version: string, other: string): boolean {
  const [ours, theirs] = [version, other].map((text) => text.split(".").map((part) => parseInt(part)));
  return (ours[0] - theirs[0] || ours[1] - theirs[1] || ours[2] - theirs[2]) < 0;
}
