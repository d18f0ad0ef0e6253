// The whole API. It is the same for every runtime and database.
import { createApi, type Database } from "restmill";
import { accounts, type AccountUser } from "restmill/accounts";
import { admin } from "restmill/admin";
import { changes } from "restmill/changes";
import { files, type FilesOptions } from "restmill/files";
import { rateLimit } from "restmill/rate-limit";
import { search } from "restmill/search";
import { webhooks } from "restmill/webhooks";
import { Comment, history, Member, Org, Ticket } from "./models.ts";

declare module "restmill" {
  interface Register {
    user: AccountUser;
    models: { Org: typeof Org; Member: typeof Member; Ticket: typeof Ticket; Comment: typeof Comment };
  }
}

/** The environment's variables. The README describes them. */
export interface Settings {
  BETTER_AUTH_SECRET?: string;
  BETTER_AUTH_URL?: string;
  WEBHOOK_URL?: string;
  WEBHOOK_SECRET?: string;
}

export function createHelpdesk(database: Database, storage: FilesOptions["storage"], settings: Settings) {
  const { WEBHOOK_URL: url, WEBHOOK_SECRET: secret = "" } = settings;
  const auth = accounts({
    secret: settings.BETTER_AUTH_SECRET,
    baseURL: settings.BETTER_AUTH_URL,
    emailAndPassword: { enabled: true },
    expose: { User: { fields: ["name"] } },
  });

  return createApi({
    database,
    models: { Org, Member, Ticket, Comment, User: auth.models.User },
    migrate: "auto",
    openapi: { title: "Helpdesk" },
    plugins: [
      auth,
      rateLimit({ limit: 600, window: 60 }),
      admin({ title: "Helpdesk" }),
      search(),
      files({ storage }),
      // The feed of tickets also needs the models that their read rule passes through.
      changes({ models: { Ticket: { history }, Org: {}, Member: {} }, keep: 365 * 24 * 60 * 60 }),
      // No access rule applies to a webhook, so it gets tickets, and never comments.
      webhooks({ endpoints: url ? [{ url, secret, models: ["Ticket"] }] : [] }),
    ],
  });
}

export type Helpdesk = ReturnType<typeof createHelpdesk>;
