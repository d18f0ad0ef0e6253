import * as v from "valibot";
import { controller, type HandlerContext, NotFoundError, UnauthorizedError } from "restmill";
import { hashPassword, type JwtAuth, verifyPassword } from "restmill/auth";
import { models, text, User } from "./models.ts";

export type Ctx = HandlerContext<typeof models>;
type Person = { username: string; bio: string | null; image: string | null };

/** Asks for a user, and for no permission beyond that. */
export const signedIn = { permission: [] };

/** By the rule of `Follow`, the only follower whom a caller sees is themselves. */
export function profileOf({ username, bio, image, followers }: Person & { followers: unknown[] }) {
  return { username, bio, image, following: followers.length > 0 };
}

const Login = v.object({ user: v.object({ email: v.string(), password: v.string() }) });
const SignUp = v.object({ user: v.object({ ...User.inputSchema("create").entries, password: text }) });
const Changes = v.object({ user: v.object({ ...User.inputSchema("update").entries, password: v.optional(text) }) });

export function accounts(auth: JwtAuth) {
  async function sessionOf(user: Person & { id: number; email: string } | null) {
    if (!user) throw new UnauthorizedError("The email or the password is wrong");
    const { id, email, username, bio, image } = user;
    return { user: { email, username, bio, image, token: await auth.sign({ sub: String(id) }) } };
  }

  return controller({ tags: ["Users"], models }, (route) => ({
    GET: {
      "/user": route(signedIn, async ({ models, user }) => sessionOf(await models.User.findOne(user.id))),
    },
    POST: {
      "/users": route({ body: SignUp, status: 201 }, async ({ models, body }) => {
        const { password, ...values } = body.user;
        return sessionOf(await models.User.create({ ...values, passwordHash: await hashPassword(password) }));
      }),
      "/users/login": route({ body: Login }, async ({ models, body }) => {
        const found = await models.User.findOne({ email: { eq: body.user.email } });
        return sessionOf(await verifyPassword(body.user.password, found?.passwordHash) ? found : null);
      }),
    },
    PUT: {
      "/user": route({ ...signedIn, body: Changes }, async ({ models, user, body }) => {
        const { password, ...values } = body.user;
        const passwordHash = password && await hashPassword(password);
        return sessionOf(await models.User.update(user.id, { ...values, passwordHash }));
      }),
    },
  }));
}

async function findPerson({ asUser }: Ctx, username: string) {
  const found = await asUser.models.User.findOne({ username }, { include: ["followers"] });
  if (!found) throw new NotFoundError("There is no such profile");
  return found;
}

export const profiles = controller({ prefix: "/profiles/:username", tags: ["Profiles"], models }, (route) => ({
  GET: { "/": async (ctx) => ({ profile: profileOf(await findPerson(ctx, ctx.params.username)) }) },
  POST: {
    "/follow": route(signedIn, async (ctx) => {
      const person = await findPerson(ctx, ctx.params.username);
      await ctx.asUser.models.Follow.upsert({ followerId: ctx.user.id, userId: person.id });
      return { profile: { ...profileOf(person), following: true } };
    }),
  },
  DELETE: {
    "/follow": route(signedIn, async (ctx) => {
      const person = await findPerson(ctx, ctx.params.username);
      await ctx.asUser.models.Follow.delete([ctx.user.id, person.id]);
      return { profile: { ...profileOf(person), following: false } };
    }),
  },
}));
