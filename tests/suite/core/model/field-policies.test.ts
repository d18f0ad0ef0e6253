import assert from "node:assert/strict";
import * as v from "valibot";
import { model, readOnly, serial, serverOnly, unique, writeOnly } from "restmill";
import { eachDatabase } from "../../../support/harness.ts";

const visible = {
  id: serial(),
  name: v.string(),
  karma: v.pipe(v.optional(v.number(), 0), readOnly()),
};
const Member = model("Member", {
  ...visible,
  pin: v.pipe(v.string(), writeOnly()),
  secret: v.pipe(v.optional(v.nullable(v.string()), "hush"), serverOnly()),
});

eachDatabase("readOnly is dropped, writeOnly is never shown, and PUT leaves both alone", async ({ open }) => {
  const { api, check } = open({ Member });
  const absent = ["pin", "1234", "secret", "hush"];
  const shown = { id: 1, name: "a", karma: 7 };
  await check({
    request: "POST /api/members",
    body: { name: "a", pin: "1234", karma: 9 },
    status: 201,
    expect: { "data.karma": 0 },
    absent,
  });
  await api.models.Member.update(1, { karma: 7, secret: "hush!" });
  await check(
    { request: "GET /api/members", status: 200, expect: { data: [shown] }, absent },
    { request: "POST /api/members/search", body: {}, status: 200, expect: { data: [shown] } },
    { request: "GET /api/members/1", status: 200, expect: { data: shown } },
    { request: "PATCH /api/members/1", body: { karma: "anything" }, status: 200, expect: { data: shown } },
    { request: "PUT /api/members/1", body: { name: "a" }, status: 200, expect: { data: shown } },
  );
  assert.deepEqual(await api.models.Member.findOne(1), { ...shown, pin: "1234", secret: "hush!" });
  await check({ request: "PATCH /api/members/1", body: { pin: "4321" }, status: 200, expect: { data: shown } });
  assert.equal((await api.models.Member.findOne(1))?.pin, "4321");
  await check({ request: "DELETE /api/members/1", status: 200, expect: { data: shown } });
});

eachDatabase("a hidden field gets the very answer of one that the model lacks", async ({ open }) => {
  const hiding = open({ Member });
  const lacking = open({
    Member: model("Member", { ...visible, pin: v.pipe(v.string(), writeOnly()) }, { table: "a" }),
  });
  const lackingBoth = open({ Member: model("Member", visible, { table: "b" }) });
  const queries = ["?X=1", "?X:gt=1", "?where[X]=1", "?sort=X", "?sort=-X", "?select=X", "/distinct/X", "/count?X=1"];
  const more = ["/aggregate?group=X", "/aggregate?max=X", "/1?select=X", `?conditions={"X":"1"}`];

  // A near miss must not be mended to a hidden name either.
  for (const name of ["secret", "secert", "pin", "pim"]) {
    for (const query of [...queries, ...more]) {
      const request = `GET /api/members${query.replace("X", name)}`;
      const [got, want] = [await hiding.send(request), await lackingBoth.send(request)];
      assert.deepEqual([got.status, got.text], [400, want.text]);
    }
  }
  for (const request of ["POST /api/members", "PUT /api/members/1", "PATCH /api/members/1"]) {
    for (const name of ["secret", "secert"]) {
      const body = { name: "a", pin: "1", [name]: "x" };
      const [got, want] = [await hiding.send(request, body), await lacking.send(request, body)];
      assert.deepEqual([got.status, got.text], [400, want.text]);
    }
  }
});

eachDatabase("a unique violation does not name a hidden field", async ({ open }) => {
  const Key = model("Key", { id: serial(), digest: v.pipe(v.optional(v.string(), "same"), unique(), serverOnly()) });
  await open({ Key }).check(
    { request: "POST /api/keys", body: {}, status: 201 },
    {
      request: "POST /api/keys",
      body: {},
      status: 409,
      expect: { code: "UNIQUE_VIOLATION" },
      absent: ["digest", '"same'],
    },
  );
});

eachDatabase("a field outside allowedFields is dropped", async ({ open }) => {
  const Staff = model("Staff", { id: serial(), name: v.string(), role: v.optional(v.string(), "user") }, {
    allowedFields: ["name"],
    path: "staff",
  });
  const { api, check } = open({ Staff });
  await check({
    request: "POST /api/staff",
    body: { name: "a", role: "admin" },
    status: 201,
    expect: { "data.role": "user" },
  });
  await api.models.Staff.update(1, { role: "editor" });
  await check(
    { request: "PATCH /api/staff/1", body: { role: "admin" }, status: 200, expect: { "data.role": "editor" } },
    {
      request: "PUT /api/staff/1",
      body: { name: "b" },
      status: 200,
      expect: { data: { id: 1, name: "b", role: "editor" } },
    },
  );
});
