import { admin } from "better-auth/plugins/admin";
import { organization } from "better-auth/plugins/organization";
import * as v from "valibot";
import { belongsTo, createApi, model, serial } from "restmill";
import { accounts, type AccountUser } from "restmill/accounts";
import { createClient } from "restmill/client";
import { memory } from "restmill/memory";

const auth = accounts({
  secret: (env) => env.SECRET,
  plugins: [admin(), organization()],
  user: { additionalFields: { plan: { type: "string", required: true } } },
  expose: { User: { fields: ["name"] } },
});

declare const user: AccountUser<typeof auth>;
const known: [string, string, boolean | null | undefined, string | null | undefined] = [
  user.email,
  user.plan,
  user.banned,
  user.session.activeOrganizationId,
];
// @ts-expect-error the token is left out
user.session.token;

declare const plain: AccountUser;
const id: string = plain.id;
// @ts-expect-error only the options add it
plain.plan;

const Post = model("Post", { id: serial(), authorId: v.string() }, {
  relations: { author: belongsTo("User", "authorId") },
});
const api = createApi({ database: memory(), models: { Post, User: auth.models.User }, plugins: [auth] });
const email: string | undefined = (await api.models.Post.findOne(1, { include: ["author"] }))?.author?.email;
const slug: string | undefined = (await api.accounts.createOrganization({ body: { name: "A", slug: "a" } }))?.slug;
// @ts-expect-error its plugin is not there
api.accounts.createApiKey;

const { author } = await createClient<typeof api>({ baseUrl: "/api" }).models.Post.read(1, { include: ["author"] });
const name: string | undefined = author?.name;
// @ts-expect-error it is not exposed
author?.email;

// @ts-expect-error it uses the API's database
accounts({ database: undefined });

export { email, id, known, name, slug };
