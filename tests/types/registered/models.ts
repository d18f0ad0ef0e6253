// Each model is registered by itself, so that its rules can use ctx.models without a cycle.
import * as v from "valibot";
import { type Context, controller, createApi, type HookContext, model, serial } from "restmill";
import { memory } from "restmill/memory";
import { expectType } from "../expect.ts";

declare module "restmill" {
  interface Register {
    models: { Ticket: typeof Ticket; Audit: typeof Audit };
  }
}

const anyHook = (ctx: HookContext) => ctx.batch.Audit.create({ ticketId: ctx.ref("id") });
const countTickets = (ctx: Context) => ctx.models.Ticket.count();

const Ticket = model("Ticket", { id: serial(), title: v.string() }, {
  access: {
    read: async ({ models }) => ({ id: { in: (await models.Audit.findAll()).map(({ ticketId }) => ticketId) } }),
    create: async (ctx) => await ctx.models.Ticket.count() < 10,
  },
  hooks: {
    write: { before: [anyHook, (ctx) => anyHook(ctx), (ctx) => countTickets(ctx)] },
    create: {
      before: ({ batch, ref }) => batch.Audit.create({ ticketId: ref("id") }),
      committed: async ({ models }) => await models.Ticket.findOne(1),
    },
    update: {
      before({ batch, models, ref }) {
        // @ts-expect-error: there is no such model
        models.Tikcet;
        // @ts-expect-error: there is no such model
        batch.Adit;
        // @ts-expect-error: there is no such field
        ref("titel");
        // @ts-expect-error: it holds a number
        batch.Audit.create({ ticketId: ref("title") });
        // @ts-expect-error: it needs its ticket
        batch.Audit.create({});
        batch.Ticket.update(1, { title: ref("title") });
        batch.Audit.update(1, { ticketId: { $inc: 1 } });
      },
    },
  },
});
const Audit = model("Audit", { id: serial(), ticketId: v.number() }, {
  // @ts-expect-error: there is no such model
  access: { read: async ({ models }) => await models.Tikcet.count() > 0 },
});

controller({}, () => ({
  GET: {
    "/": async (ctx) => expectType<{ id: number; title: string }[]>()(await ctx.asUser.models.Ticket.findAll()),
    // @ts-expect-error: there is no such model
    "/typo": (ctx) => ctx.models.Tikcet,
  },
}));

createApi({
  database: memory(),
  models: { Ticket, Audit },
  auth: {
    async authenticate(_request, _env, { models }) {
      // @ts-expect-error: there is no such model
      await models.Tikcet.findOne(1);
      return { key: await models.Ticket.count() };
    },
  },
});
