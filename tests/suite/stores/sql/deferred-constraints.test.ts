import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, model, serial } from "restmill";
import { refused } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";

// Django makes every foreign key in this way.
for (const hooks of [undefined, { create: { before() {} }, delete: { before() {} } }]) {
  eachDatabase(
    `a foreign key that fails at the commit is a 409, ${hooks ? "with" : "without"} hooks`,
    async (context) => {
      const id = context.family === "sqlite" ? "id integer primary key" : "id serial primary key";
      await context.sql(`create table teams (${id})`);
      await context.sql(
        `create table members (${id}, team integer not null references teams deferrable initially deferred)`,
      );
      const { api, check } = context.open({
        Team: model("Team", { id: serial() }, { table: "teams", hooks }),
        Member: model("Member", { id: serial(), team: v.pipe(v.number(), v.integer()) }, {
          table: "members",
          hooks,
          relations: { of: belongsTo("Team", "team") },
        }),
      }, { migrate: false });
      await api.models.Team.create({});
      const joins = (team) => ({ method: "POST", path: "/members", body: { team } });
      await check(
        { request: "POST /api/members", body: { team: 1 }, status: 201 },
        refused("POST /api/members", 409, "FOREIGN_KEY_VIOLATION", /./, { team: 9 }),
        refused("POST /api/batch", 409, "FOREIGN_KEY_VIOLATION", /./, { requests: [joins(9), joins(1)] }),
        refused("DELETE /api/teams/1", 409, "FOREIGN_KEY_VIOLATION", /./),
      );
      assert.deepEqual([await api.models.Team.count(), await api.models.Member.count()], [1, 1]);
    },
    ["sqlite", "libsql", "pglite", "postgres"],
  );
}
