// Each mistake follows a comment that lists what its error must say within its first 200 characters.
// tests/host/package/type-errors.test.ts checks that.
import { model, signedIn } from "restmill";
import { api, client, ticketFields } from "./helpdesk.ts";

const { Ticket } = api.models;
const asUser = api.with({ user: { orgId: 1 } }).models.Ticket;
const remote = client.models.Ticket;

// says: Ticket | 'titel' does not exist
Ticket.findAll({ where: { titel: "a" } });
// says: Ticket | 'titel' does not exist
asUser.findOne({ orgId: 1, titel: "a" });
// says: Ticket | 'titel' does not exist
remote.list({ where: { or: [{ titel: "a" }] } });
// says: Ticket | 'titel' does not exist
remote.count({ titel: "a" });

// says: Ticket | '"-titel"' is not assignable
Ticket.findAll({ sort: "-titel" });
// says: Ticket | '"titel"' is not assignable
remote.list({ sort: ["id", "titel"] });

// says: Ticket | '"titel"' is not assignable
Ticket.findAll({ select: ["id", "titel"] });
// says: Ticket | '"titel"' is not assignable
remote.read(1, { select: ["titel"] });

// says: Ticket | '"coments"' is not assignable
Ticket.findAll({ include: ["comments", "coments"] });
// says: Ticket | '"coments"' is not assignable
remote.read(1, { include: ["coments"] });
// says: Ticket | 'tgas' does not exist
Ticket.findAll({ include: { comments: true, tgas: true } });
// says: Ticket | 'tgas' does not exist
remote.list({ include: { comments: true, tgas: true } });

// says: Comment | 'bdoy' does not exist
Ticket.findOne(1, { include: { comments: { where: { id: 1, bdoy: "a" } } } });
// says: Comment | 'bdoy' does not exist
remote.list({ include: { comments: { where: { id: 1, bdoy: "a" } } } });

// says: Ticket | 'stauts' does not exist
Ticket.create({ title: "a", orgId: 1, stauts: "open" });
// says: Ticket | 'titel' does not exist
remote.patch(1, { titel: "a" });
// says: Comment | 'bdoy' does not exist
remote.create({ title: "a", orgId: 1, comments: [{ body: "a", bdoy: "a" }] });

// says: Ticket | 'orgId' is missing
Ticket.create({ title: "a" });
// says: Ticket | 'orgId' is missing
remote.create({ title: "a" });

// says: '"opne"' is not assignable | "open"
Ticket.update(1, { status: "opne" });
// says: 'string' is not assignable | number
remote.list({ where: { orgId: "1" } });
// says: 'contians' does not exist | string
Ticket.findAll({ where: { title: { contians: "a" } } });

// says: Ticket | 'wehre' does not exist
Ticket.findAll({ wehre: { id: 1 } });
// says: Ticket | 'limt' does not exist
remote.list({ limt: 1 });
// says: Ticket | 'comments' does not exist
(await Ticket.findAll())[0].comments;
// says: Ticket | 'titel' does not exist
(await remote.read(1)).titel;

// says: 'Tikcet' does not exist
api.models.Tikcet;
// says: 'Tikcet' does not exist
client.models.Tikcet;

// says: Ticket has no field or relation ogrId
model("Ticket", ticketFields, { access: { read: () => ({ ogrId: 1 }) } });
// says: Ticket has no field or relation ogrId
model("Ticket", ticketFields, { access: { read: signedIn(({ user }) => ({ or: [{ id: 1, ogrId: user.orgId }] })) } });
// says: Ticket | 'ogrId' does not exist
model("Ticket", ticketFields, { access: { read: { ogrId: 1 } } });

// says: 'Tikcet' does not exist
model("Ticket", ticketFields, { access: { create: async ({ models }) => await models.Tikcet.count() < 9 } });
// says: 'Tikcet' does not exist
model("Ticket", ticketFields, { hooks: { create: { before: (ctx) => ctx.models.Tikcet.count() } } });
// says: 'Adit' does not exist
model("Ticket", ticketFields, { hooks: { create: { before: ({ batch }) => batch.Adit.create({ ticketId: 1 }) } } });
// says: Audit | 'tikcetId' does not exist
model("Ticket", ticketFields, { hooks: { create: { before: ({ batch }) => batch.Audit.create({ tikcetId: 1 }) } } });
