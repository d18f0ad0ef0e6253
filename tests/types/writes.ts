// deno-lint-ignore-file no-unused-vars
import * as v from "valibot";
import { belongsTo, createApi, hasMany, manyToMany, model, readOnly, serial } from "restmill";
import { createClient, type Input, type Row, skip, type Where } from "restmill/client";
import { memory } from "restmill/memory";
import { expectType } from "./expect.ts";

const Ticket = model("Ticket", {
  id: serial(),
  title: v.string(),
  number: v.pipe(v.number(), readOnly()),
  authorId: v.number(),
}, {
  set: { create: { authorId: ({ user }) => user.id } },
  relations: { comments: hasMany("Comment", "ticketId"), tags: manyToMany("Tag", { through: "TicketTag" }) },
});
const Comment = model("Comment", { id: serial(), body: v.string(), ticketId: v.number() }, {
  relations: { ticket: belongsTo("Ticket", "ticketId") },
});
const Tag = model("Tag", { id: serial() });
const api = createApi({ database: memory(), models: { Ticket, Comment, Tag } });
type Api = typeof api;
type TicketRow = { id: number; title: string; number: number; authorId: number };
type CommentRow = { id: number; body: string; ticketId: number };

// What the server gives is optional where it will be given.
api.with({ user: { id: 1 } }).models.Ticket.create({ title: "a" });
api.with({ hooks: true }).models.Ticket.create({ title: "a", authorId: 1 });
api.with({ hooks: true }).db.selectFrom("Ticket");
// @ts-expect-error: set does not run for trusted code
api.with({ hooks: true }).models.Ticket.create({ title: "a" });
// @ts-expect-error: without hooks nothing gives the number
api.models.Ticket.create({ title: "a", authorId: 1 });

// A write's result has the relations that its body held.
const values = { title: "a", number: 1, authorId: 1 };
const tickets = api.models.Ticket;
expectType<TicketRow>()(await tickets.create(values));
expectType<CommentRow[]>()((await tickets.create({ ...values, comments: [{ body: "a" }] })).comments);
expectType<{ id: number }[]>()((await tickets.createMany([{ ...values, tags: [1] }]))[0].tags);
expectType<{ id: number }[] | undefined>()((await tickets.update(1, { tags: [1] }))?.tags);
tickets.update(1, { comments: { create: [{ body: "a" }], update: [{ id: 1, body: "b" }], delete: [2] } });
expectType<{ count: number }>()(await tickets.deleteMany({ title: "a" }));
// @ts-expect-error: only one of the rows has tags
(await tickets.createMany([{ ...values, tags: [1] }, values]))[1].tags;
// @ts-expect-error: a nested row needs its body
tickets.create({ ...values, comments: [{}] });
// @ts-expect-error: an upsert takes no related rows
tickets.upsert({ ...values, tags: [1] });
// @ts-expect-error: it takes a filter, and no key
tickets.updateMany(1, { title: "a" });

const client = createClient<Api>({ baseUrl: "/api" });
const remote = client.models.Ticket;
expectType<CommentRow[]>()((await remote.create({ title: "a", comments: [{ body: "a" }] })).comments);
expectType<{ id: number }[]>()((await remote.patch(1, { tags: [1] })).tags);
// @ts-expect-error: the body had no tags
(await remote.create({ title: "a", comments: [] })).tags;

// The client's types by name.
expectType<Row<Api, "Ticket">>()(await remote.read(1));
declare const shaped: Row<Api, "Ticket", { select: ["title"]; include: ["comments"] }>;
expectType<{ title: string; comments: CommentRow[] }>()(shaped);
const input: Input<Api, "Ticket"> = { title: "a" };
const patch: Input<Api, "Ticket", "patch"> = {};
expectType<TicketRow>()(await remote.create(input));
remote.patch(1, patch);
declare const text: string;
const where: Where<Api, "Ticket"> = { title: { icontains: text || skip }, comments: { id: skip } };
const untyped = { title: text || skip };
remote.list({ where, include: { comments: { where: { body: skip } } } });
remote.count(untyped);
// @ts-expect-error: there is no such model
type NoModel = Row<Api, "Tikcet">;
// @ts-expect-error: there is no such relation
type NoRelation = Row<Api, "Ticket", { include: ["coments"] }>;
// @ts-expect-error: the title is missing
const noTitle: Input<Api, "Ticket"> = {};
// @ts-expect-error: there is no such field
const noField: Where<Api, "Ticket"> = { titel: "a" };
// @ts-expect-error: skip is no value
remote.create({ title: skip });
// @ts-expect-error: only the client has skip
tickets.findAll({ where: { title: skip } });
