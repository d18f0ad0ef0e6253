import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import {
  belongsTo,
  createApi,
  hasMany,
  immutable,
  manyToMany,
  model,
  primary,
  serial,
  unique,
  uuid,
  writeOnly,
} from "restmill";
import { memory } from "restmill/memory";
import type { Case } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const part = v.pipe(integer, primary());
const cascade = { onDelete: "cascade" } as const;

const gives = (request: string, body: unknown, status: number, expect?: Case["expect"]): Case => (
  { request, body, status, expect }
);
const missing = (request: string, body: unknown, ...paths: string[]): Case =>
  gives(request, body, 409, { code: "FOREIGN_KEY_VIOLATION", "errors.*.path": paths });
const unchanging = (request: string, body: unknown, path: string): Case =>
  gives(request, body, 400, { errors: [{ path, message: "It cannot be changed" }] });

/** The join model has no tenant, has one beside its keys, or has one within them. */
function helpdesk(join: "plain" | "beside" | "within", hooked = false) {
  const hooks = hooked ? { write: { before() {} } } : undefined;
  const keyTo = (target: string, field: "ticketId" | "tagId") =>
    join === "within"
      ? belongsTo(target, ["orgId", field], { ...cascade, references: ["orgId", "id"] })
      : belongsTo(target, field, cascade);
  const ends = { ticket: keyTo("Ticket", "ticketId"), tag: keyTo("Tag", "tagId") };
  return {
    Tag: model("Tag", { id: serial(), orgId: integer }, { tenant: "orgId", unique: [["orgId", "id"]] }),
    Ticket: model("Ticket", {
      id: serial(),
      orgId: integer,
      slug: v.pipe(v.nullable(v.string()), unique()),
      parentId: v.nullable(integer),
    }, {
      tenant: "orgId",
      unique: [["orgId", "id"]],
      hooks,
      relations: {
        parent: belongsTo("Ticket", "parentId", { onDelete: "set null" }),
        notes: hasMany("Note", "ticketId", { writable: true }),
        tags: manyToMany("Tag", { through: "Link", writable: true }),
      },
    }),
    Note: model("Note", { id: serial(), orgId: integer, ticketId: integer }, {
      tenant: "orgId",
      hooks,
      relations: { ticket: belongsTo("Ticket", "ticketId", cascade) },
    }),
    Link: model("Link", { ticketId: part, tagId: part, orgId: join === "plain" ? v.nullable(integer) : integer }, {
      tenant: join === "plain" ? undefined : "orgId",
      hooks,
      relations: ends,
    }),
  };
}

const SEED = [{ orgId: 1 }, { orgId: 2 }, { orgId: 1 }];

for (const hooked of [false, true]) {
  const how = hooked ? ", with hooks" : "";

  eachDatabase(`a tenant cannot change, and a foreign key stays within it${how}`, async ({ open }) => {
    const { api, check, raw } = open(helpdesk("beside", hooked), { bulk: true });
    await api.models.Ticket.createMany(SEED.map((row, i) => ({ ...row, slug: `t${i + 1}` })));
    const before = await api.models.Ticket.findAll();

    await check(
      unchanging("PATCH /api/tickets/1", { orgId: 2 }, "orgId"),
      unchanging("PUT /api/tickets/1", { orgId: 2 }, "orgId"),
      unchanging("PATCH /api/tickets?id:gt=0&confirm=true", { orgId: 2, slug: null }, "orgId"),
      unchanging("POST /api/tickets?api:upsert=slug", { orgId: 2, slug: "t1", parentId: 2 }, "orgId"),
      missing("PATCH /api/tickets/1", { parentId: 2 }, "parentId"),
      missing("PATCH /api/tickets/1", { parentId: 99 }, "parentId"),
      missing("PATCH /api/tickets?id:gt=0&confirm=true", { parentId: 1 }, "parentId"),
      missing("POST /api/tickets", [{ orgId: 1, parentId: 1 }, { orgId: 1, parentId: 2 }], "1.parentId"),
      missing("POST /api/tickets?api:upsert=slug", { orgId: 1, slug: "t1", parentId: 2 }, "parentId"),
      missing("POST /api/tickets", { orgId: 1, notes: [{}, { orgId: 2 }] }, "notes.1.ticketId"),
      missing("POST /api/tickets/1/notes", { orgId: 2 }, "ticketId"),
      missing("POST /api/batch", {
        requests: [
          { method: "PATCH", path: "/tickets/3", body: { parentId: 1 } },
          { method: "POST", path: "/notes", body: { orgId: 1, ticketId: 2 } },
        ],
      }, "requests.1.body.ticketId"),
    );
    const csv = (path: string, body: string) =>
      raw(path, { method: "POST", body, headers: { "content-type": "text/csv" } });
    const crossing = await csv("/api/notes/import", "orgId,ticketId\n1,1\n1,2\n");
    assert.deepEqual([crossing.status, crossing.body.errors[0].line], [409, 3], crossing.text);
    const moving = await csv("/api/tickets/import?api:upsert=slug", "orgId,slug\n1,t1\n1,t2\n");
    assert.deepEqual([moving.status, /orgId/.test(moving.text)], [400, true], moving.text);
    await assert.rejects(api.models.Ticket.update(1, { orgId: 2 }), /orgId: It cannot be changed/);
    await assert.rejects(api.models.Note.create({ orgId: 2, ticketId: 1 }), /ticketId: There is no such Ticket/);
    assert.deepEqual(await api.models.Ticket.findAll(), before);
    assert.equal(await api.models.Note.count(), 0);

    await check(
      gives("PATCH /api/tickets/3", { orgId: 1, parentId: 1 }, 200),
      gives("POST /api/tickets?api:upsert=slug", [{ orgId: 2, slug: "t2" }, { orgId: 1, slug: "new" }], 200),
      gives("POST /api/tickets/2/notes", {}, 201, { "data.orgId": 2 }),
      gives("POST /api/tickets", [{ orgId: 1, notes: [{}] }, { orgId: 2, notes: [{}, {}] }], 201, {
        "data.*.notes.*.orgId": [[1], [2, 2]],
      }),
      gives("PUT /api/tickets/2", { slug: "put" }, 200, { "data.orgId": 2 }),
      gives("DELETE /api/tickets/1", undefined, 200),
      gives("GET /api/tickets/3", undefined, 200, { "data.orgId": 1, "data.parentId": null }),
    );
  });

  for (const join of ["plain", "beside", "within"] as const) {
    eachDatabase(`a link stays within its tenant: ${join}${how}`, async ({ open }) => {
      const { api, check } = open(helpdesk(join, hooked), { bulk: true });
      await api.models.Ticket.createMany(SEED);
      await api.models.Tag.createMany(SEED);
      const at = (path: string) => (join === "within" ? ["orgId", "tagId"] : ["tagId"]).map((name) => path + name);

      await check(
        gives("PATCH /api/tickets/1", { tags: [1, 3] }, 200, { "data.tags.*.id": [1, 3] }),
        missing("PATCH /api/tickets/1", { tags: [3, 2] }, ...at("tags.1.")),
        missing("PUT /api/tickets/1/tags/2", undefined, ...at("")),
        missing("POST /api/tickets", [{ orgId: 2, tags: [2] }, { orgId: 1, tags: [1, 2] }], ...at("1.tags.1.")),
        gives("POST /api/tickets/1/tags", { orgId: 2 }, 409, { code: "FOREIGN_KEY_VIOLATION" }),
        missing(
          "POST /api/links",
          [{ orgId: 1, ticketId: 3, tagId: 1 }, { orgId: 1, ticketId: 3, tagId: 2 }],
          ...at("1."),
        ),
      );
      await assert.rejects(api.models.Link.update([1, 1], { tagId: 2 }), /no such Tag/);
      await assert.rejects(api.models.Link.update([1, 1], { ticketId: 2 }), /no such Ticket/);
      const links = async () =>
        (await api.models.Link.findAll()).map(({ ticketId, tagId }) => `${ticketId}-${tagId}`).join(" ");
      assert.equal(await links(), "1-1 1-3");
      assert.deepEqual([await api.models.Ticket.count(), await api.models.Tag.count()], [3, 3]);

      await check(
        gives("PATCH /api/tickets/1", { tags: [3] }, 200),
        gives("PUT /api/tickets/2/tags/2", undefined, 200),
        gives("GET /api/links", undefined, 200, { "data.*.orgId": join === "plain" ? [null, null] : [1, 2] }),
      );
      assert.equal(await links(), "1-3 2-2");
      await check(
        gives("POST /api/tickets", [{ orgId: 2, tags: [2] }, { orgId: 1, tags: [1] }], 201, {
          "data.*.tags.*.id": [[2], [1]],
        }),
        gives("POST /api/tickets/2/tags", { orgId: 2 }, 201),
        gives("GET /api/tickets/2/tags/count", undefined, 200, { data: 2 }),
      );
    });
  }
}

eachDatabase("rows of one insert may refer to each other, and rows with no tenant count as one", async ({ open }) => {
  const Node = model("Node", { id: part, orgId: v.nullable(integer), nextId: v.nullable(integer) }, {
    tenant: "orgId",
    bulk: true,
    relations: { next: belongsTo("Node", "nextId") },
  });
  await open({ Node }).check(
    gives(
      "POST /api/nodes",
      [{ id: 1, orgId: 1, nextId: 2 }, { id: 2, orgId: 1 }, { id: 3 }, { id: 4, nextId: 3 }],
      201,
    ),
    missing("POST /api/nodes", { id: 5, nextId: 1 }, "nextId"),
    missing("POST /api/nodes", { id: 5, orgId: 1, nextId: 3 }, "nextId"),
    unchanging("PATCH /api/nodes/3", { orgId: 1 }, "orgId"),
    unchanging("POST /api/nodes?api:upsert", [{ id: 3, orgId: null }, { id: 2, orgId: null }], "orgId"),
    gives("POST /api/nodes?api:upsert", [{ id: 3, orgId: null }, { id: 2, orgId: 1 }], 200),
  );
});

eachDatabase("tenants work through public ids", async ({ open }) => {
  const uid = v.pipe(uuid(), unique());
  const org = belongsTo("Org", "orgId");
  const { data, check } = open({
    Org: model("Org", { id: serial(), uid }, { publicId: "uid" }),
    Board: model("Board", { id: serial(), uid, orgId: integer }, {
      publicId: "uid",
      tenant: "orgId",
      relations: { org, cards: hasMany("Card", "boardId", { writable: true }) },
    }),
    Card: model("Card", { id: serial(), orgId: integer, boardId: integer }, {
      tenant: "orgId",
      relations: { org, board: belongsTo("Board", "boardId") },
    }),
  });
  const [north, south] = [(await data("POST /api/orgs", {})).uid, (await data("POST /api/orgs", {})).uid];
  const board = await data("POST /api/boards", { orgId: north, cards: [{}] });
  const other = await data("POST /api/boards", { orgId: south });
  assert.equal(board.cards[0].orgId, north);
  await check(
    gives("PATCH /api/cards/1", { orgId: north, boardId: board.uid }, 200),
    unchanging("PATCH /api/cards/1", { orgId: south }, "orgId"),
    missing("PATCH /api/cards/1", { boardId: other.uid }, "boardId"),
  );
});

eachDatabase('"set null" on a key that holds the tenant clears only its other fields', async ({ open }) => {
  const { api, check } = open({
    User: model("User", { id: serial() }),
    Member: model("Member", { orgId: part, userId: part }, {
      tenant: "orgId",
      relations: { user: belongsTo("User", "userId", cascade), tasks: hasMany("Task", ["orgId", "userId"]) },
    }),
    Task: model("Task", { id: serial(), orgId: integer, userId: v.nullable(integer) }, {
      tenant: "orgId",
      relations: { assignee: belongsTo("Member", ["orgId", "userId"], { onDelete: "set null" }) },
    }),
  }, { bulk: true });
  const pairs = [{ orgId: 1, userId: 1 }, { orgId: 2, userId: 1 }, { orgId: 1, userId: 2 }];
  await api.batch((
    batch,
  ) => [batch.User.createMany([{}, {}]), batch.Member.createMany(pairs), batch.Task.createMany(pairs)]);
  const assigned = (...ids: unknown[]) =>
    gives("GET /api/tasks", undefined, 200, { "data.*.userId": ids, "data.*.orgId": [1, 2, 1] });
  await check(
    gives("DELETE /api/members?tasks.id=1&confirm=true", undefined, 400, { detail: /changes Task/ }),
    assigned(1, 1, 2),
    gives("DELETE /api/members/1,1", undefined, 200),
    assigned(null, 1, 2),
    gives("DELETE /api/users/2", undefined, 200),
    assigned(null, 1, null),
  );
});

for (const hooks of [undefined, { write: { before() {} } }]) {
  eachDatabase(`an immutable field takes only its own value${hooks ? ", with hooks" : ""}`, async ({ open }) => {
    const Order = model("Order", {
      id: serial(),
      code: v.pipe(v.string(), unique()),
      total: v.pipe(v.optional(integer, 0), immutable()),
      pin: v.pipe(v.nullable(v.string()), immutable(), writeOnly()),
    }, { hooks });
    const { api, check } = open({ Order });
    await check(
      gives("POST /api/orders", { code: "a", total: 5, pin: "1234" }, 201),
      gives("PATCH /api/orders/1", { total: 5 }, 200),
      gives("PATCH /api/orders/2", { total: 6 }, 404),
      gives("PUT /api/orders/1", { code: "a" }, 200, { "data.total": 5 }),
      gives("POST /api/orders?api:upsert=code", { code: "a" }, 200, { "data.total": 5 }),
      gives("POST /api/orders?api:upsert=code", { code: "a", total: 5 }, 200),
      unchanging("PATCH /api/orders/1", { code: "b", total: 6 }, "total"),
      unchanging("PATCH /api/orders/1", { total: { $inc: 1 } }, "total"),
      unchanging("POST /api/orders?api:upsert=code", { code: "a", total: 6 }, "total"),
      // A right guess at a value that cannot be read must look like a wrong one.
      unchanging("PATCH /api/orders/1", { pin: "1234" }, "pin"),
      unchanging("POST /api/orders?api:upsert=code", { code: "a", pin: "1234" }, "pin"),
    );
    assert.deepEqual(await api.models.Order.update(1, { pin: "1234" }), { id: 1, code: "a", total: 5, pin: "1234" });
  });
}

test("a tenant that is missing or of another type, and immutable JSON, are refused at the start", () => {
  const start = (models: Parameters<typeof createApi>[0]["models"]) => () => createApi({ database: memory(), models });
  const A = model("A", { id: serial(), orgId: v.string() }, { tenant: "orgId" });
  const B = model("B", { id: serial(), orgId: integer, aId: integer }, {
    tenant: "orgId",
    relations: { a: belongsTo("A", "aId") },
  });
  assert.throws(start({ A, B }), /B.orgId: this tenant is integer but A.orgId is text/);
  // @ts-expect-error: The field does not exist.
  assert.throws(start({ C: model("C", { id: serial() }, { tenant: "orgId" }) }), /C tenant: C has no field "orgId"/);
  const tags = v.pipe(v.array(v.string()), immutable());
  assert.throws(start({ D: model("D", { id: serial(), tags }) }), /D.tags: JSON cannot be compared/);
});

for (const tenant of ["orgId", undefined] as const) {
  eachDatabase(
    `ids that repeat in each tenant are linked within one${tenant ? "" : ", by keys alone"}`,
    async ({ open }) => {
      const key = { orgId: part, id: part };
      const { api, check } = open({
        Tag: model("Tag", key, { tenant }),
        Post: model("Post", key, {
          tenant,
          relations: { tags: manyToMany("Tag", { through: "Link", writable: true }) },
        }),
        Link: model("Link", { orgId: part, postId: part, tagId: part }, {
          tenant,
          relations: { post: belongsTo("Post", ["orgId", "postId"]), tag: belongsTo("Tag", ["orgId", "tagId"]) },
        }),
      });
      await api.models.Tag.createMany([1, 2].flatMap((orgId) => [{ orgId, id: 5 }, { orgId, id: 6 }]));
      await check(
        gives("POST /api/posts", { orgId: 1, id: 1, tags: [5] }, 201, { "data.tags": [{ orgId: 1, id: 5 }] }),
        gives("PUT /api/posts/1,1/tags/2,6", undefined, tenant ? 409 : 403),
        gives("PATCH /api/posts/1,1", { tags: [[2, 6]] }, 409),
        gives("POST /api/posts", { orgId: 1, id: 2, tags: [[1, 5], [2, 6]] }, 409, { "errors.0.path": "tags.1.orgId" }),
        gives("PATCH /api/posts/1,1", { tags: [[1, 5], 6] }, 200, { "data.tags.*.id": [5, 6] }),
      );
    },
  );
}
