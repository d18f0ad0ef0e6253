import assert from "node:assert/strict";
import { test } from "node:test";
import { type ApiOptions, createApi } from "restmill";
import { clientOf } from "../../../support/client.ts";
import { auth } from "../../../support/harness.ts";
import { refusesToStart } from "../../../support/plain-api.ts";

const APP = "https://app.example";
const PREFLIGHT = { "access-control-request-method": "PATCH", "access-control-request-headers": "authorization" };

function open(cors?: ApiOptions["cors"]) {
  const api = createApi({
    cors,
    auth,
    routes: (route) => ({
      GET: {
        "/open": () => new Response("Hi", { headers: { vary: "Accept" } }),
        "/away": () => Response.redirect("http://localhost/api/open"),
        "/closed": route({ permission: [] }, () => 1),
      },
    }),
  });
  return async (request: string, origin: string, more = {}) => {
    const { status, headers } = await clientOf(api.fetch).send(request, undefined, { origin, ...more });
    return { status, vary: headers.get("vary"), cors: (name: string) => headers.get(`access-control-${name}`) };
  };
}

test("CORS is off by default", async () => {
  assert.equal((await open()("GET /api/open", APP)).cors("allow-origin"), null);
  assert.equal((await open()("OPTIONS /api/open", APP, PREFLIGHT)).cors("allow-origin"), null);
});

test("CORS lets in only the origins that are named, on every kind of answer", async () => {
  for (const origin of [APP, ["https://b.example", APP], (given: string) => new URL(given).host === "app.example"]) {
    const send = open({ origin, credentials: true, exposeHeaders: ["X-Total"] });
    for (const [path, status] of Object.entries({ open: 200, away: 302, closed: 401, none: 404 })) {
      const answer = await send(`GET /api/${path}`, APP);
      assert.deepEqual([answer.status, answer.cors("allow-origin"), answer.cors("allow-credentials")], [
        status,
        APP,
        "true",
      ]);
      assert.match(answer.cors("expose-headers")!, /ETag.*Content-Disposition.*X-Total/);
    }
    for (const other of [`${APP}.other.example`, "https://app.exampl", "null"]) {
      const { cors, vary } = await send("GET /api/open", other);
      assert.deepEqual([cors("allow-origin"), cors("allow-credentials"), vary], [null, null, "Accept, Origin"]);
      assert.equal((await send("OPTIONS /api/open", other, PREFLIGHT)).cors("allow-origin"), null);
    }
  }
  const promising = open({ origin: () => Promise.resolve(false) as never });
  assert.equal((await promising("GET /api/open", APP)).cors("allow-origin"), null);
});

test("an origin function that throws allows nothing, and is logged", async () => {
  const lines: string[] = [];
  const api = createApi({
    cors: { origin: () => assert.fail("no list") },
    logger: { error: (line) => lines.push(line) },
    routes: () => ({ GET: { "/open": () => 1 } }),
  });
  const { status, headers } = await clientOf(api.fetch).send("GET /api/open", undefined, { origin: APP });
  assert.deepEqual([status, headers.get("access-control-allow-origin")], [200, null]);
  assert.match(lines.join(), /^cors.origin failed: .*no list/);
});

test("a preflight needs no user", async () => {
  const { status, cors } = await open({ origin: "*", maxAge: 600 })("OPTIONS /api/closed", APP, PREFLIGHT);
  assert.deepEqual([status, cors("allow-origin"), cors("allow-headers"), cors("max-age")], [
    204,
    "*",
    "authorization",
    "600",
  ]);
  assert.match(cors("allow-methods")!, /PATCH/);
  const listed = await open({ origin: APP, allowHeaders: ["X-Key"] })("OPTIONS /api/closed", APP, PREFLIGHT);
  assert.equal(listed.cors("allow-headers"), "X-Key");
});

test("CORS options that cannot work are refused", () => {
  refusesToStart(() => open({ origin: "*", credentials: true }), /not "\*" where it has credentials/);
  refusesToStart(() => open({ origin: `${APP}/` }), /origin must be/);
  refusesToStart(() => open({ origin: ["*"] }), /origin must be/);
  refusesToStart(() => open({ origin: APP, maxage: 1 } as never), /"maxAge"/);
});
