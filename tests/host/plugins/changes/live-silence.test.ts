import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as turn } from "node:timers/promises";
import { createClient } from "restmill/client";
import { live } from "restmill/client/live";
import type { createPress } from "../../../fixtures/press.ts";

test("a live list leaves a stream that has fallen silent, and resumes at its last heartbeat", async (t) => {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const resumed: unknown[] = [];
  function fetch(request: Request) {
    const { pathname, searchParams } = new URL(request.url);
    if (pathname === "/$models") return Response.json({ data: { Post: "/posts" } });
    if (!searchParams.has("api:since")) return Response.json({ data: [], meta: { cursor: "first", limit: 20 } });
    resumed.push(searchParams.get("api:since"));
    const heartbeat = new TextEncoder().encode(": heartbeat\r\nid: second\r\n\r\n");
    const body = new ReadableStream({ start: (controller) => controller.enqueue(heartbeat) });
    return new Response(body, { headers: { "content-type": "text/event-stream" } });
  }
  const errors: unknown[] = [];
  const { Post } = createClient<ReturnType<typeof createPress>>({ baseUrl: "http://localhost", fetch }).models;
  t.after(live(Post, {}, () => {}, { onError: (error, { willRetry }) => errors.push(String(error), willRetry) }));

  for (let seconds = 0; seconds < 10_000 && resumed.length < 2; seconds++) {
    await turn();
    // The clock stands still until the first stream is open.
    if (resumed.length > 0) t.mock.timers.tick(1000);
  }
  assert.deepEqual([resumed, errors], [["first", "second"], ["Error: The server has been silent for too long", true]]);
});
