import { adopt } from "../../support/adopted.ts";
import { eachDatabase } from "../../support/harness.ts";

eachDatabase("a table that is served as it is takes JSON paths, merges, buckets and sorted groups", async (context) => {
  const isSqlite = context.family === "sqlite";
  // Each database's last row holds what only it can.
  const { check } = await adopt(context, [
    `create table misfits (id integer primary key, doc ${
      isSqlite ? "json" : "jsonb"
    }, at timestamp, day date, n integer)`,
    `insert into misfits values
      (1, '{"plan": "pro", "tags": ["a"], "big": 12345678901234567890}', '2024-05-14 18:14:59', '2024-05-14', 1),
      (2, '{"plan": "free", "tags": "a"}', '2024-05-14 18:15:00', '2024-05-31', 3),
      (3, ${isSqlite ? "'{broken', 'never', 'soon', 2.5" : "'7', 'infinity', '-infinity', 2"})`,
  ]);
  const gives = (query: string, path: string, expected: unknown) => ({
    request: `GET /api/misfits${query}`,
    status: 200,
    expect: { [path]: expected },
  });
  await check(
    gives("?doc.plan=pro", "data.*.id", [1]),
    gives("?doc.tags:has=a", "data.*.id", [1]),
    gives("?sort=doc.plan", "data.*.id", [2, 1, 3]),
    gives("?at:on=2024-05-15&api:timezone=Asia/Kathmandu", "data.*.id", [2]),
    gives("/distinct/at:day?api:timezone=Asia/Kathmandu", "data", ["2024-05-14", "2024-05-15", null]),
    gives("/distinct/day:month", "data", ["2024-05", null]),
    gives("/aggregate?group=id&sum=n&sort=-sum.n", "data.*.group.id", [2, 3, 1]),
    {
      request: "PATCH /api/misfits/1",
      body: { doc: { plan: null, tags: ["b"] } },
      headers: { "content-type": "application/merge-patch+json" },
      status: 200,
      expect: { "data.doc": { tags: ["b"], big: "12345678901234567890" } },
    },
    gives("?doc.big:gt=1e19", "data.*.id", [1]),
  );
}, ["sqlite", "pglite", "postgres"]);
