import assert from "node:assert/strict";
import { test } from "node:test";
import { hashPassword, needsRehash, verifyPassword } from "restmill/auth";

// From Python's hashlib.pbkdf2_hmac, with SHA-256, for a password that ends in a ligature.
const PASSWORD = "caf\u00e9 \ufb01";
const NANOKA = "$pbkdf2$1000$8PHy8_T19vf4-fr7_P3-_w$emWyejl8DMGmb3Si-4zPMX7lMKWaKllzs9Jq0OAnESA";

test("a hash of Nanoka's holds for its password, exactly as that was typed", async () => {
  assert.equal(await verifyPassword(PASSWORD, NANOKA), true);
  assert.equal(await verifyPassword("caf\u00e9 fi", NANOKA, { iterations: 1 }), false);
  assert.equal(await verifyPassword(PASSWORD, NANOKA.slice(0, -1), { iterations: 1 }), false);
});

test("a hash is to be made anew if it is of another kind, or has too few iterations", async () => {
  const own = await hashPassword("tea", { iterations: 10 });
  assert.deepEqual([9, 10, 11].map((iterations) => needsRehash(own, { iterations })), [false, false, true]);
  assert.equal(needsRehash(own), true);
  assert.equal(needsRehash(NANOKA, { iterations: 1 }), true);
});
