import assert from "node:assert/strict";
import { test } from "node:test";
import { username } from "better-auth/plugins/username";
import { createApi } from "restmill";
import { accounts, type AccountsOptions } from "restmill/accounts";
import { memory } from "restmill/memory";
import { AUTH_ROUTES, PASSWORD, Post, QUICK, signedUp } from "../../../support/accounts.ts";
import { clientOf } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";

const SIGN_IN = "POST /api/auth/sign-in/email";
const wrong = (email = "ada@example.com") => ({ email, password: "a wrong guess" });
const right = (email = "ada@example.com") => ({ email, password: PASSWORD });

eachDatabase("accounts: sign-in is limited for each account, over all processes", async ({ open, reshaped }) => {
  reshaped(AUTH_ROUTES);
  const [one, two] = [open({ Post }, { plugins: [accounts(QUICK)] }), open({ Post }, { plugins: [accounts(QUICK)] })];
  await signedUp(one.api.fetch, "ada");
  const bob = await signedUp(two.api.fetch, "bob");

  // Neither the case of the email nor a forwarded address starts a new count.
  const guesses = await Promise.all(Array.from({ length: 12 }, (_, i) => {
    const headers = { "x-forwarded-for": `203.0.113.${i}`, "x-restmill-peer": `203.0.113.${i}` };
    return [one, two][i % 2].send(SIGN_IN, wrong(i % 3 ? "ada@example.com" : "Ada@Example.com"), headers);
  }));
  assert.deepEqual(guesses.map(({ status }) => status).sort(), [...Array(10).fill(401), 429, 429]);
  const refused = await one.send(SIGN_IN, right());
  assert.deepEqual([refused.status, refused.body.code], [429, "TOO_MANY_ATTEMPTS"]);
  assert.ok(Number(refused.headers.get("retry-after")) > 200 && Number(refused.headers.get("retry-after")) <= 300);
  await one.check({ request: SIGN_IN, body: right(bob.email), status: 200 });

  // Once their windows have ended, the counts are gone.
  await one.check({ request: SIGN_IN, body: wrong("nobody@example.com"), status: 401 });
  const attempts = Object(one.api.models)["restmill sign-in attempt"];
  assert.deepEqual(await attempts.updateMany({ and: [] }, { resetsAt: new Date(Date.now() - 1) }), { count: 2 });
  await one.check({ request: SIGN_IN, body: right(), status: 200 });
  assert.equal(await attempts.count(), 0);
});

/** Gives the statuses of requests from a peer, as Deno tells its address. */
async function limited(options: AccountsOptions) {
  const api = createApi({ database: memory(), plugins: [accounts({ ...QUICK, ...options })] });
  await signedUp(api.fetch, "ada");
  return async (hostname: string, bodies: object[], headers = {}, request = SIGN_IN) => {
    const { send } = clientOf((sent) => api.fetch(sent, { remoteAddr: { hostname } }), headers);
    const statuses: number[] = [];
    for (const body of bodies) statuses.push((await send(request, body)).status);
    return statuses;
  };
}

test("accounts: where addresses are known, one caller's guesses do not lock out the owner", async () => {
  const from = await limited({ signInLimit: { attempts: 2 } });
  assert.deepEqual(await from("203.0.113.1", [wrong(), wrong(), wrong()]), [401, 401, 429]);
  assert.deepEqual(await from("203.0.113.2", [wrong(), right(), wrong(), right()]), [401, 200, 401, 200]);
  for (let i = 10; i < 20; i++) assert.deepEqual(await from(`203.0.113.${i}`, [wrong(), wrong()]), [401, 401]);
  assert.deepEqual(await from("203.0.113.20", [wrong()]), [429]);
});

test("accounts: a forwarded address counts only where a proxy is declared", async () => {
  const advanced = { ipAddress: { trustedProxies: ["10.0.0.0/8"] } };
  const from = await limited({ signInLimit: { attempts: 1 }, advanced });
  const via = (chain: string) => from("10.0.0.1", [wrong()], { "x-forwarded-for": chain });
  const statuses = [await via("203.0.113.1"), await via("203.0.113.9, 203.0.113.1"), await via("203.0.113.2")];
  assert.deepEqual(statuses.flat(), [401, 429, 401]);
});

test("accounts: Better Auth's own limit never counts callers with no address as one", async () => {
  const from = await limited({ rateLimit: { enabled: true, customRules: { "/sign-in/*": { window: 600, max: 2 } } } });
  const bodies = ["a", "b", "c"].map((name) => wrong(`${name}@example.com`));
  // Its counts are shared by the whole process.
  const peer = `2001:db8:${(Date.now() % 0xffff).toString(16)}::1`;
  assert.deepEqual(await from(peer, bodies), [401, 401, 429]);
  assert.deepEqual(await from("10.0.0.1", bodies), [401, 401, 401]);
  assert.deepEqual(await from("203.0.113.7", bodies, { "x-forwarded-for": "203.0.113.8" }), [401, 401, 401]);

  const usual = await limited({ rateLimit: { enabled: true } });
  assert.deepEqual(await usual("10.0.0.1", [...bodies, ...bodies]), Array(6).fill(401));
});

test("accounts: user names and mails to reset a password are limited too, unless the limit is off", async () => {
  const emailAndPassword = { ...QUICK.emailAndPassword, sendResetPassword: () => Promise.resolve() };
  const from = await limited({ signInLimit: { attempts: 1 }, plugins: [username()], emailAndPassword });
  const byName = ["a", "b"].map((extra) => ({ ...wrong(`${extra}@example.com`), username: "ada" }));
  assert.deepEqual(await from("", byName, {}, "POST /api/auth/sign-in/username"), [401, 429]);
  assert.deepEqual(await from("", [right(), right()], {}, "POST /api/auth/request-password-reset"), [200, 429]);

  const unlimited = await limited({ signInLimit: false });
  assert.deepEqual(await unlimited("", Array(11).fill(wrong())), Array(11).fill(401));
});
