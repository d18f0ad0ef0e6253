import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { controller, createApi, model, type OperationContext, serial, service } from "restmill";
import { clientOf } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";
import { gives, keptLog, pause, refusesToStart } from "../../../support/plain-api.ts";

type Options = Omit<Parameters<typeof service>[0], "data" | "methods">;

const byKey = ({ params }: OperationContext) => params.key;
const counts = (key: string, count: number) => gives(`GET /api/count/${key}`, 200, { count });

/** An API over a counter. `/hold` keeps its instance until `held` is resolved. */
function counting(options: Options = {}) {
  const disposed: unknown[] = [];
  const held = Promise.withResolvers<void>();
  const counter = service({
    data: () => ({ count: 0 }),
    methods: {
      next(): number {
        return ++this.count;
      },
    },
    dispose() {
      disposed.push(this.$key);
    },
    ...options,
  });
  const { logger, errors } = keptLog();
  const api = createApi({
    logger,
    services: { counter },
    routes: () => ({
      GET: {
        "/count/:key": ({ services: { counter: { next, $key } } }) => ({ count: next(), key: $key }),
        "/hold/:key": () => held.promise,
        "/fail/:key": () => Promise.reject({ status: 400 }),
      },
    }),
    controllers: [
      controller({ services: { same: counter } }, () => ({
        GET: { "/other/:key": ({ services }) => ({ count: services.same.next() }) },
      })),
      controller({}, () => ({ GET: { "/plain": () => 1 } })),
    ],
  });
  return { api, ...clientOf(api.fetch), disposed, errors, held };
}

test("a service has one instance for all of an API's requests and controllers", async () => {
  const { api, check, disposed } = counting();
  await check(counts("a", 1), counts("b", 2), gives("GET /api/other/c", 200, { count: 3 }));
  assert.deepEqual(disposed, []);
  await api.close();
  assert.deepEqual(disposed, [null]);
});

test("the one instance answers 503 until its set-up ends, which starts with the first request", async () => {
  const ready = Promise.withResolvers<void>();
  let setups = 0;
  const { api, send, check } = counting({ setup: () => (setups++, ready.promise) });
  assert.equal(setups, 0);

  const kept: Promise<unknown>[] = [];
  const worker = { waitUntil: (promise: Promise<unknown>) => kept.push(promise) };
  assert.equal((await api.fetch(new Request("http://localhost/api/count/a"), {}, worker)).status, 503);
  const { status, headers, body } = await send("GET /api/count/a");
  assert.deepEqual([status, headers.get("retry-after"), body.code], [503, "1", "SERVICE_UNAVAILABLE"]);
  await check(gives("GET /api/plain", 200));

  ready.resolve();
  assert.equal(kept.length, 1);
  await kept[0];
  await check(counts("a", 1));
  assert.equal(setups, 1);
});

test("a set-up that fails is logged, and tried again", async () => {
  for (const scope of [undefined, byKey]) {
    let tries = 0;
    const setup = () => ++tries === 1 ? Promise.reject(new Error("No line")) : undefined;
    const { check, errors, disposed } = counting({ scope, setup });
    await check(gives("GET /api/count/a", scope ? 500 : 503));
    await pause();
    assert.equal(errors.filter((line) => line.includes("Error: No line")).length, 1);
    await check(counts("a", 1));
    assert.deepEqual(disposed, []);
  }
});

test("each key has an instance, whose requests wait for its one set-up", async () => {
  let setups = 0;
  const { send, check } = counting({ scope: byKey, setup: () => (setups++, pause(30)) });
  const answers = await Promise.all(["a", "a", "a", "b"].map((key) => send(`GET /api/count/${key}`)));
  assert.deepEqual(answers.map(({ body }) => body.key + body.count).sort(), ["a1", "a2", "a3", "b1"]);
  await check(counts("b", 2));
  assert.equal(setups, 2);
});

test("a set-up that never ends, as that of a cancelled request on Workers, holds up no other for good", async () => {
  for (const scope of [undefined, byKey]) {
    const stuck = Promise.withResolvers<void>();
    let tries = 0;
    const setup = () => ++tries === 1 ? stuck.promise : undefined;
    const { send, check, errors, disposed } = counting({ scope, setup, setupTimeout: 0.03 });
    const first = send("GET /api/count/a");
    // The time starts with the set-up, which has surely begun once its request has had a turn.
    await pause();
    if (!scope) await pause(60);
    await check(counts("a", 1));
    assert.ok(errors.some((line) => line.includes("setupTimeout")));

    stuck.resolve();
    await first;
    await pause();
    assert.equal(disposed.length, 1);
    await check(counts("a", 2));
  }
});

test("keyed instances are bounded, and none is disposed of while a request has it", async () => {
  const { api, send, check, disposed, held } = counting({ scope: byKey, maxInstances: 2 });
  const holding = send("GET /api/hold/held");
  await pause();
  await check(counts("a", 1), counts("b", 1), counts("c", 1), counts("d", 1));
  assert.deepEqual(disposed, ["a", "b"]);
  held.resolve();
  await holding;
  assert.deepEqual(disposed, ["a", "b", "held"]);
  await check(counts("d", 2), counts("a", 1));
  await api.close();
  assert.deepEqual(disposed.toSorted(), ["a", "a", "b", "c", "d", "held"]);
});

test("with no key, each request has an instance, which ends with it", async () => {
  const { check, disposed } = counting({ scope: () => null, setup: () => pause() });
  await check(counts("a", 1), counts("a", 1), gives("GET /api/fail/a", 400));
  assert.deepEqual(disposed, [null, null, null]);

  const failing = counting({ scope: () => null, dispose: () => Promise.reject(new Error("Stuck")) });
  await failing.check(counts("a", 1));
  assert.match(failing.errors[0], /dispose failed: Error: Stuck/);
});

test("a service's options are checked at start-up", () => {
  refusesToStart(() => counting({ maxInstances: 0 }), /service counter .*maxInstances must be a number above 0/);
  refusesToStart(() => counting({ setUp() {} } as Options), /unknown option "setUp".*"setup"/);
});

eachDatabase("a set-up reads the database, and each API has instances of its own", async ({ open }) => {
  const Word = model("Word", { id: serial(), text: v.string() });
  const words = service({
    scope: () => "all",
    data: () => ({ count: -1 }),
    async setup({ models }) {
      this.count = await models.Word.count();
    },
  });
  const controllers = [
    controller({ services: { words } }, () => ({ GET: { "/count/:key": (ctx) => ctx.services.words } })),
  ];
  const first = open({ Word }, { controllers });
  await first.check(counts("a", 0), gives("POST /api/words", 201, {}, { text: "tea" }), counts("a", 0));
  await open({ Word }, { controllers }).check(counts("a", 1));
});
