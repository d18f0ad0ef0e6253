// It must compile: with `models: typeof models`, a function that returns no use of a model can use any.
import * as v from "valibot";
import { type Context, model, serial, signedIn } from "restmill";

async function isBusy({ models }: Context): Promise<boolean> {
  return await models.Note.count() > 100;
}

export const Note = model("Note", { id: serial(), orgId: v.number() }, {
  access: {
    read: signedIn(({ user }) => ({ orgId: user.orgId })),
    create: async (ctx) => !await isBusy(ctx),
    update: async ({ models }): Promise<boolean> => await models.Note.count() < 100,
  },
  hooks: {
    create: {
      before: ({ batch, ref }) => {
        batch.Audit.create({ ticketId: ref("id") });
      },
      committed: async ({ models }) => {
        await models.Note.findAll();
      },
    },
  },
});
