import assert from "node:assert/strict";
import { apiKey } from "@better-auth/api-key";
import { organization } from "better-auth/plugins/organization";
import { accounts } from "restmill/accounts";
import { AUTH_ROUTES, Post, QUICK, signedUp } from "../../../support/accounts.ts";
import { adopt } from "../../../support/adopted.ts";
import { eachDatabase } from "../../../support/harness.ts";

eachDatabase(
  "a database with accounts is served without its secrets, whatever their tables' names",
  async (context) => {
    context.reshaped(AUTH_ROUTES);
    const plugin = accounts({ ...QUICK, session: { modelName: "visits" }, plugins: [organization(), apiKey()] });
    await signedUp(context.open({ Post }, { plugins: [plugin] }).api.fetch, "ada");

    const { paths, notes, data } = await adopt(context, []);
    assert.deepEqual(Object.keys(paths).sort(), ["Member", "Organization", "Post", "User"]);
    assert.equal((await data(`GET ${paths.User}`))[0].name, "ada");
    assert.deepEqual(
      notes.flatMap((note) => /^(\w+) is left out, as it may hold sessions/.exec(note)?.[1] ?? []).sort(),
      ["account", "apikey", "invitation", "verification", "visits"],
    );
  },
  ["sqlite", "pglite", "postgres"],
);
