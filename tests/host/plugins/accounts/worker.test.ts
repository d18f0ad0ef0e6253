import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { startWorker } from "../../../../scripts/testing/workerd.ts";
import { PASSWORD, SECRET, signedUp } from "../../../support/accounts.ts";
import { ROOT, uses } from "../../../support/host.ts";

if (uses("d1")) {
  test("accounts in a Worker take the database, the secret and the address from each request", async (t) => {
    const worker = await startWorker(join(ROOT, "tests/fixtures/accounts-worker.ts"), true, { bindings: { SECRET } });
    t.after(() => worker.dispose());
    const ada = await signedUp(async (request) => {
      const headers = { ...Object.fromEntries(request.headers), "cf-connecting-ip": "203.0.113.5" };
      const body = request.body && await request.text();
      return await worker.dispatchFetch(request.url, { method: request.method, headers, body });
    }, "ada");
    const create = (status: number) => ({ request: "POST /api/notes", body: {}, status });

    await ada.check(create(201));
    assert.equal((await ada.auth.getSession()).data?.session.ipAddress, "203.0.113.5");
    await ada.auth.signOut();
    await ada.check(create(401));
    await ada.auth.signIn.email({ email: ada.email, password: PASSWORD });
    await ada.check(create(201));
  });
}
