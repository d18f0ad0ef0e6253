import * as v from "valibot";
import { belongsTo, createApi, hasMany, model, sequence, serial, unique } from "restmill";
import { memory } from "restmill/memory";
import { expectType } from "./expect.ts";

const integer = v.pipe(v.number(), v.integer());
const Ticket = model("Ticket", { id: serial(), orgId: integer, number: sequence({ per: "orgId" }) }, {
  tenant: "orgId",
  bulk: { create: true },
  relations: { notes: hasMany("Note", "ticketId", { writable: true }) },
});
const fields = {
  id: serial(),
  orgId: integer,
  ticketId: integer,
  text: v.pipe(v.string(), unique({ ignoreCase: true })),
};
const Note = model("Note", fields, {
  tenant: "orgId",
  unique: [["orgId", "id"], { fields: ["orgId", "text"], ignoreCase: true }],
  relations: { ticket: belongsTo("Ticket", "ticketId") },
});
const { models } = createApi({ database: memory(), models: { Ticket, Note } });

expectType<number>()((await models.Ticket.create({ orgId: 1, notes: [{ text: "a" }] })).number);
await models.Ticket.update(1, { notes: { create: [{ text: "b" }], update: [{ id: 1, text: "c" }], delete: [2] } });
// @ts-expect-error: Only a row within its parent may leave out its tenant.
await models.Note.create({ ticketId: 1, text: "a" });
// @ts-expect-error: There is no such field.
model("Note", fields, { tenant: "ogrId" });
// @ts-expect-error: There is no such field.
model("Note", fields, { unique: [{ fields: ["txet"], ignoreCase: true }] });
// @ts-expect-error: The operation is called patch.
model("Note", fields, { bulk: { update: true } });
