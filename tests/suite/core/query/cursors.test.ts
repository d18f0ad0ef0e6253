import assert from "node:assert/strict";
import * as v from "valibot";
import { model, serial, timestamp } from "restmill";
import { ORIGIN, refused } from "../../../support/client.ts";
import { openCursor } from "../../../support/cursors.ts";
import { type Context, eachDatabase } from "../../../support/harness.ts";

const Row = model("Row", {
  id: serial(),
  rank: v.nullable(v.number()),
  text: v.optional(v.string(), ""),
  at: v.nullable(timestamp({ storedAs: "YYYY-MM-DDTHH:mm:ss.SSSSSSZ" })),
});

async function openRows({ open }: Context) {
  const opened = open({ Row, Other: model("Other", { id: serial() }) });
  for (const [i, rank] of [2, null, 1, 2, null, 1, 2].entries()) {
    await opened.api.models.Row.create({ rank, at: `2024-01-01T00:00:00.00000${7 - i}Z` });
  }
  return opened;
}

eachDatabase("following Link gives each row once, and ends", async (context) => {
  const { send } = await openRows(context);
  const walks = {
    "sort=rank": [3, 6, 1, 4, 7, 2, 5],
    "sort=-rank&select=id": [2, 5, 1, 4, 7, 3, 6],
    "sort=rank,-id&page=1": [6, 3, 7, 4, 1, 5, 2],
    "sort=at&select=id": [7, 6, 5, 4, 3, 2, 1],
    "sort=-at&text:neq=%3C%22%3E%20%C3%A9&skip=1": [2, 3, 4, 5, 6, 7],
  };
  for (const [query, ids] of Object.entries(walks)) {
    for (const limit of [1, 2, 7]) {
      const seen = [];
      for (let url: URL | undefined = new URL(`${ORIGIN}/api/rows?${query}&limit=${limit}`); url;) {
        const { body, headers } = await send(`GET ${url.pathname}${url.search}`);
        assert.ok(body.data.length > 0 && seen.length < ids.length);
        seen.push(...body.data.map(({ id }: { id: number }) => id));
        const next: string | undefined = /^<([^<>]*)>; rel="next"$/.exec(headers.get("link") ?? "")?.[1];
        url = next ? new URL(next, url) : undefined;
        assert.equal(url?.searchParams.get("cursor") ?? null, body.meta.nextCursor);
      }
      assert.deepEqual(seen, ids, query);
    }
  }
});

eachDatabase("a cursor is a position: the same each time, and unmoved by other rows", async (context) => {
  const { send, check, data } = await openRows(context);
  const cursorOf = async (query: string) => (await send(`GET /api/rows?${query}`)).body.meta.nextCursor;
  const cursor = await cursorOf("sort=rank&limit=3");
  assert.equal(await cursorOf("sort=rank&limit=1&offset=2&select=text"), cursor);
  await data("DELETE /api/rows/1");
  await data("DELETE /api/rows/3");
  await check(
    {
      request: `GET /api/rows?sort=rank&cursor=${cursor}`,
      status: 200,
      expect: { "data.*.id": [4, 7, 2, 5], meta: { limit: 100, nextCursor: null } },
    },
    {
      request: `GET /api/rows?sort=rank&cursor=${cursor}&count=true`,
      status: 200,
      expect: { meta: { count: 5, limit: 100, pages: 1, nextCursor: null } },
    },
    {
      request: "POST /api/rows/search",
      body: { sort: ["rank"], cursor, limit: 1 },
      status: 200,
      expect: { "data.*.id": [4] },
    },
    { request: "POST /api/rows/search", body: { cursor: null }, status: 200, expect: { "data.length": 5 } },
  );
});

eachDatabase("a damaged cursor, or one from another sort, is a 400", async (context) => {
  const { send, check } = await openRows(context);
  const cursor: string = (await send("GET /api/rows?sort=rank&limit=3")).body.meta.nextCursor;
  const changed = [...cursor.slice(0, -1)].map((old, i) =>
    cursor.slice(0, i) + (old === "A" ? "B" : "A") + cursor.slice(i + 1)
  );
  await check(
    ...["rows?sort=-rank", "rows?sort=at", "rows?", "others?"].map((path) =>
      refused(`GET /api/${path}&cursor=${cursor}`, 400, "INVALID_QUERY", /another sort/)
    ),
    ...["x", "!!", "e30", cursor.slice(0, -2), ...changed].map((text) =>
      refused(`GET /api/rows?sort=rank&cursor=${text}`, 400, "INVALID_QUERY", /damaged/)
    ),
    refused("POST /api/rows/search", 400, "INVALID_QUERY", /damaged/, { cursor: 5 }),
    refused(`GET /api/rows?sort=rank&cursor=${cursor}&page=2`, 400, "INVALID_QUERY", /page and cursor/),
  );
});

eachDatabase("a store with no SQL is never given a forged position of another type", async (context) => {
  const { send, check } = await openRows(context);
  for (const sort of ["text", "-text", "rank", "at"]) {
    const path = `GET /api/rows?sort=${sort}&limit=1`;
    const { held: [first, key], forge } = openCursor((await send(path)).body.meta.nextCursor);
    const forged = (held: unknown) => `${path}&cursor=${forge(held)}`;
    assert.equal((await send(forged([first, key]))).status, 200);
    for (const odd of [{ stored: "x" }, { stored: 1.5 }, { blob: "AA==" }]) {
      const forms = [[odd, key], [first, odd], { after: [odd, key], skip: 1 }];
      await check(...forms.map((held) => refused(forged(held), 400, "INVALID_QUERY", /damaged/)));
    }
  }
}, ["memory"]);

eachDatabase("a cursor too long for a header is only in the body", async (context) => {
  const { send, api } = await openRows(context);
  await api.models.Row.update(1, { text: "x".repeat(20_000) });
  const { headers, body } = await send("GET /api/rows?sort=-text&limit=1");
  assert.equal(headers.get("link"), null);
  assert.equal(
    (await send("POST /api/rows/search", { sort: "-text", cursor: body.meta.nextCursor })).body.data.length,
    6,
  );
});
