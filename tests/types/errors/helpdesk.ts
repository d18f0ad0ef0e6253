// A correct API. ApiKey comes first, so that an error which starts with the wrong model would show it.
import * as v from "valibot";
import { belongsTo, createApi, hasMany, model, serial } from "restmill";
import { createClient } from "restmill/client";
import { memory } from "restmill/memory";
import { Note } from "./hooks.ts";

export const ApiKey = model("ApiKey", { id: serial(), hash: v.string(), orgId: v.number() });
export const Audit = model("Audit", { id: serial(), ticketId: v.number() });
export const Comment = model("Comment", { id: serial(), body: v.string(), ticketId: v.number() }, {
  relations: { ticket: belongsTo("Ticket", "ticketId") },
});
export const ticketFields = {
  id: serial(),
  title: v.string(),
  status: v.optional(v.picklist(["open", "closed"]), "open"),
  orgId: v.number(),
};
export const Ticket = model("Ticket", ticketFields, {
  relations: { comments: hasMany("Comment", "ticketId", { writable: true }) },
});

const models = { ApiKey, Audit, Comment, Note, Ticket };
declare module "restmill" {
  interface Register {
    user: { orgId: number };
    models: typeof models;
  }
}

export const api = createApi({ database: memory(), models });
export const client = createClient<typeof api>({ baseUrl: "/api" });
