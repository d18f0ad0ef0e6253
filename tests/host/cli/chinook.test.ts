import assert from "node:assert/strict";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { CHINOOK_COMMANDS, CHINOOK_SERVERS } from "../../support/chinook-servers.ts";
import { needingShared, SHARED, start, uses } from "../../support/host.ts";

const AREAS = ["crud", "query", "relations", "writes", "atomic"];

const declared = Object.entries(CHINOOK_SERVERS).map(([name, serve]) => ["declared models", name, serve] as const);

for (const [way, name, serve] of [...declared, ...CHINOOK_COMMANDS].filter(([, name]) => uses(name))) {
  test(...needingShared(`Chinook gives the right answers in every area through ${way} [${name}]`), async (t) => {
    const base = await serve(t);

    // Looked for from each row, these paths would take hours, and the test would time out.
    for (const path of ["playlists.tracks.playlists.tracks", "genre.tracks.mediaType.tracks"]) {
      const response = await fetch(`${base}/api/tracks/count?${path}.Name:icontains=%C3%BA+no+such+name`);
      assert.deepEqual(await response.json(), { data: 0 });
    }
    const tooMany = await fetch(`${base}/api/playlists?include=tracks.playlists.tracks`);
    assert.match((await tooMany.json()).detail, /responseRows/);

    const { code, output } = await start(t, process.execPath, [join(SHARED, "check-chinook.mjs"), base, ...AREAS])
      .ended;
    assert.equal(code, 0, output);
  });
}
