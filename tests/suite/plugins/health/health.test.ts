import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { createApi, model, serial, service, UnauthorizedError } from "restmill";
import { memory } from "restmill/memory";
import { clientOf } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";
import { gives, keptLog, pause, refusesToStart } from "../../../support/plain-api.ts";
import { WITH_SQL } from "../../../support/test-database.ts";

const Note = model("Note", { id: serial(), text: v.string() });
const OK = { "data.status": "ok" };

eachDatabase("health and readiness are an option, and ask no one who they are", async ({ open }) => {
  await open({ Note }).check(gives("GET /api/health", 404), gives("GET /api/ready", 404));
  const refuse = () => Promise.reject(new UnauthorizedError());
  const { check, send } = open({ Note }, {
    health: true,
    auth: { authenticate: refuse },
    guards: [refuse],
    middleware: refuse,
  });
  await check(gives("GET /api/health", 200, OK), gives("GET /api/ready", 200, OK), gives("HEAD /api/ready", 200));
  await check(gives("GET /api/notes", 401));
  assert.equal((await send("GET /api/ready")).headers.get("cache-control"), "no-store");
});

eachDatabase("a server whose tables are missing is healthy, and not ready", async ({ open, logged }) => {
  const { check, send } = open({ Note }, { health: true, migrate: false });
  await check(gives("GET /api/health", 200, OK));
  const { status, headers, body } = await send("GET /api/ready");
  assert.deepEqual([status, headers.get("retry-after"), body.detail], [503, "1", "The database is not ready"]);
  assert.match(String(logged.pop()), /no such table|does not exist/);

  await open({ Note }, { health: true }).check(gives("GET /api/ready", 200));
  await check(gives("GET /api/ready", 200));
}, WITH_SQL);

eachDatabase("readiness asks each database of an API", async ({ open, connect, logged }) => {
  const Far = model("Far", { id: serial() }, { database: connect() });
  const options = { health: true, migrate: false, database: memory() } as const;
  await open({ Note }, options).check(gives("GET /api/ready", 200));
  await open({ Far, Note }, options).check(gives("GET /api/ready", 503));
  assert.equal(logged.splice(0).length, 1);
}, ["sqlite"]);

test("readiness starts the set-up of each service and waits for all, and the wait logs nothing", async () => {
  const setups = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
  const started: number[] = [];
  const [a, b] = setups.map(({ promise }, i) => service({ setup: () => (started.push(i), promise) }));
  const keyed = service({ scope: () => "key", setup: () => started.push(2) });
  const { logger, errors } = keptLog();
  const routes = () => ({ GET: { "/use": () => 1 } });
  const { check } = clientOf(createApi({ health: true, logger, services: { a, b, keyed }, routes }).fetch);

  await check(gives("GET /api/health", 200), gives("GET /api/ready", 503));
  assert.deepEqual(started, [0, 1]);
  await check(gives("GET /api/use", 503));
  for (const [i, { resolve }] of setups.entries()) {
    resolve();
    await pause();
    await check(gives("GET /api/ready", i === 0 ? 503 : 200));
  }
  await check(gives("GET /api/use", 200));
  assert.deepEqual([started, errors], [[0, 1, 2], []]);
});

test("a model or route cannot take the path of a probe unawares", () => {
  const models = { Health: model("Health", { id: serial() }, { path: "health" }) };
  createApi({ database: memory(), models });
  refusesToStart(
    () => createApi({ database: memory(), models, health: true }),
    /\/api\/health is also that of a built/,
  );
  refusesToStart(
    () => createApi({ health: true, routes: () => ({ GET: { "/ready": () => 1 } }) }),
    /set replace: true/,
  );
});
