// Features that each work by themselves, used together.
import assert from "node:assert/strict";
import * as v from "valibot";
import {
  belongsTo,
  ForbiddenError,
  hasMany,
  immutable,
  manyToMany,
  model,
  primary,
  readOnly,
  serial,
  sqlDefault,
  timestamp,
} from "restmill";
import { eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const keyPart = v.pipe(integer, primary());
const answers = (request, body, status, expect?) => ({ request, body, status, expect });

function orders(options) {
  return {
    Customer: model("Customer", { id: serial(), email: v.string() }, { operations: false }),
    Order: model("Order", { id: serial(), customerId: integer }, {
      relations: { customer: belongsTo("Customer", "customerId"), notes: hasMany("Note", "orderId") },
      ...options,
    }),
    Note: model("Note", { id: serial(), orderId: integer }, { operations: false }),
  };
}

function refuse(): never {
  throw new ForbiddenError();
}

for (const [read, status] of [[false, 405], [{ guards: [refuse] }, 403]] as const) {
  eachDatabase(`a write shows related rows only as a read would, which gives ${status}`, async ({ open, reshaped }) => {
    reshaped(/select/);
    const { api, check } = open(orders({ operations: { read } }));
    await api.models.Customer.create({ email: "ann@example.com" });
    const order = { customerId: 1 };
    await check(
      answers("POST /api/orders?select=id", order, 201, { data: { id: 1 } }),
      answers("POST /api/orders?include=customer", order, status),
      answers("POST /api/orders?api:upsert=id&select=customer.email", { id: 1, ...order }, status),
      answers("PATCH /api/orders/1?select=customer.email", {}, status),
      answers("PUT /api/orders/1?include=_count.notes", order, status),
    );
    assert.equal(await api.models.Order.count(), 1);
  });
}

eachDatabase("a write cannot show what a hook would take out of a read", async ({ open }) => {
  const { api, check } = open(
    orders({ hooks: { read: { after: ({ result }) => void delete result.customer?.email } } }),
  );
  await api.models.Customer.create({ email: "ann@example.com" });
  await check(answers("POST /api/orders?include=customer", { customerId: 1 }, 400, { detail: /read the row/ }));
  assert.equal(await api.models.Order.count(), 0);
}, ["sqlite"]);

eachDatabase("a read hook that removes an include also removes it from a write", async ({ open }) => {
  const { api, check } = open(orders({ hooks: { read: { before: ({ query }) => void delete query.include } } }));
  await api.models.Customer.create({ email: "ann@example.com" });
  await check(answers("POST /api/orders?include=customer", { customerId: 1 }, 201, { data: { id: 1, customerId: 1 } }));
});

eachDatabase("a link that is made again keeps no value of the deleted one", async ({ open, hasSql }) => {
  const { api, check } = open({
    Team: model("Team", { id: serial() }, { relations: { users: manyToMany("User", { through: "Member" }) } }),
    User: model("User", { id: serial() }),
    Member: model("Member", {
      teamId: keyPart,
      userId: keyPart,
      role: v.pipe(v.optional(v.string(), "guest"), immutable()),
      level: hasSql ? v.pipe(v.optional(integer), sqlDefault("1")) : v.optional(integer, 1),
      deletedAt: v.pipe(v.nullable(timestamp()), readOnly()),
    }, {
      softDelete: "deletedAt",
      relations: { team: belongsTo("Team", "teamId"), user: belongsTo("User", "userId") },
    }),
  });
  await api.models.Team.create({});
  await api.models.User.create({});
  await check(
    answers("PUT /api/teams/1/users/1", { role: "admin", level: 9 }, 200),
    answers("DELETE /api/teams/1/users/1", undefined, 200),
    answers("PUT /api/teams/1/users/1", {}, 200),
    answers("GET /api/members/1,1", undefined, 200, { "data.role": "guest", "data.level": 1 }),
  );
});

/** A model, and a second one over its table. */
function twice(name, fields, options = {}) {
  const both = [name, `Other${name}`].map((each) => [each, model(each, fields, { ...options, table: name })]);
  return Object.fromEntries(both);
}

eachDatabase("a second model over a join table cannot link two tenants", async ({ open }) => {
  const { api, check } = open({
    Ticket: model("Ticket", { id: serial(), orgId: integer }, {
      tenant: "orgId",
      relations: { tags: manyToMany("Tag", { through: "Link" }) },
    }),
    Tag: model("Tag", { id: serial(), orgId: integer }, { tenant: "orgId" }),
    ...twice("Link", { ticketId: keyPart, tagId: keyPart }, {
      relations: { ticket: belongsTo("Ticket", "ticketId"), tag: belongsTo("Tag", "tagId") },
    }),
  });
  await api.models.Ticket.create({ orgId: 1 });
  await api.models.Tag.createMany([{ orgId: 1 }, { orgId: 2 }]);
  await check(
    answers("POST /api/links", { ticketId: 1, tagId: 2 }, 409),
    answers("POST /api/other-links", { ticketId: 1, tagId: 2 }, 409, { "errors.0.path": "tagId" }),
    answers("POST /api/other-links", { ticketId: 1, tagId: 1 }, 201),
  );
});

eachDatabase("a delete through a second model clears the references that hold the tenant", async ({ open }) => {
  const { api, check } = open({
    ...twice("Agent", { id: serial(), orgId: integer }, { tenant: "orgId", unique: [["orgId", "id"]] }),
    Ticket: model("Ticket", { id: serial(), orgId: integer, agentId: v.nullable(integer) }, {
      tenant: "orgId",
      relations: {
        agent: belongsTo("Agent", ["orgId", "agentId"], { references: ["orgId", "id"], onDelete: "set null" }),
      },
    }),
  });
  await api.models.Agent.createMany([{ orgId: 7 }, { orgId: 7 }]);
  await api.models.Ticket.createMany([{ orgId: 7, agentId: 1 }, { orgId: 7, agentId: 2 }]);
  await check(
    answers("DELETE /api/other-agents/1", undefined, 200),
    answers("GET /api/tickets", undefined, 200, { "data.*.agentId": [null, 2] }),
  );
});

eachDatabase("a new row's children get its key, though a second model adds to its table", async ({ open }) => {
  const [fields, relations] = [{ id: serial(), parentId: v.nullable(integer) }, {
    twigs: hasMany("Twig", "parentId", { writable: true }),
    leaves: hasMany("Leaf", "nodeId", { writable: true }),
  }];
  const { check } = open({
    Node: model("Node", fields, { relations }),
    Twig: model("Twig", fields, { table: "Node" }),
    Leaf: model("Leaf", { id: serial(), nodeId: integer }),
  });
  await check(
    answers("POST /api/nodes", { twigs: [{}], leaves: [{}] }, 201, { "data.leaves": [{ id: 1, nodeId: 1 }] }),
  );
});

eachDatabase("a hook in a batch never sees a row that a second model has changed", async ({ open }) => {
  const seen: number[] = [];
  const hooks = { update: { before: ({ existing }) => void seen.push(existing.n) } };
  const fields = { id: serial(), n: integer };
  const { api, check } = open({
    Item: model("Item", fields),
    Product: model("Product", fields, { table: "Item", hooks }),
  });
  await api.models.Item.create({ n: 1 });
  const batch = (first, id) => ({ requests: [first, { method: "PATCH", path: `/products/${id}`, body: { n: 3 } }] });
  await check(
    answers("POST /api/batch", batch({ method: "PATCH", path: "/items/1", body: { n: 2 } }, 1), 400),
    answers("POST /api/batch", batch({ method: "POST", path: "/items", body: { n: 2 } }, 2), 400),
  );
  assert.deepEqual(seen, []);
}, ["d1"]);

eachDatabase("a write by filter finds its day in the given time zone, as a list does", async ({ open }) => {
  const { api, check } = open({ Event: model("Event", { id: serial(), at: timestamp() }, { bulk: true }) });
  await api.models.Event.createMany([{ at: new Date("2024-05-13T20:00Z") }, { at: new Date("2024-05-14T20:00Z") }]);
  // Tokyo is nine hours ahead.
  const path = "/api/events?at:on=2024-05-14&api:timezone=Asia/Tokyo";
  await check(
    answers(`PATCH ${path}`, {}, 200, { "data.ids": [1] }),
    answers(`DELETE ${path}&confirm=true`, undefined, 200, { "data.ids": [1] }),
    answers("GET /api/events", undefined, 200, { "data.*.id": [2] }),
  );
});

eachDatabase("a second model must know each relation that is kept within a tenant", ({ open }) => {
  const Ticket = model("Ticket", { id: serial(), orgId: integer }, {
    tenant: "orgId",
    relations: { notes: hasMany("Note", "ticketId") },
  });
  const notes = twice("Note", { id: serial(), orgId: integer, ticketId: integer }, { tenant: "orgId" });
  assert.throws(() => open({ Ticket, ...notes }), /OtherNote: .* differ in the relation over ticketId/);
}, ["memory"]);
