// Each of these compiled against the first release, so it must go on compiling.
// deno-lint-ignore-file no-explicit-any no-unused-vars
import * as v from "valibot";
import {
  type Api,
  type ApiOptions,
  type Auth,
  belongsTo,
  createApi,
  type Data,
  hasMany,
  model,
  type ModelAccess,
  type ModelOptions,
  serial,
  type UserAccess,
} from "restmill";
import { memory } from "restmill/memory";
import { createClient } from "restmill/client";

type Models = NonNullable<ApiOptions["models"]>;
const Post = model("Post", { id: serial(), title: v.string() }, {
  relations: { notes: hasMany("Note", "postId"), gone: hasMany("Gone", "x") },
});
const Note = model("Note", { id: serial(), postId: v.number() }, { relations: { post: belongsTo("Post", "postId") } });
const models = { Post, Note };
const api = createApi({ database: memory(), models });

// An API passes for one of any models.
const general: Api<Models> = api;
const loose: Api<any> = api;
const data: Data<Models> = api;
const access: ModelAccess<any, any> = api.models.Post;
const asUser: UserAccess<Models> = api.with({ user: 1 });
const bound: Data<typeof models> = api.with({ env: 1 });
general.models.Post.create({ a: 1 });
general.models.Post.update(1, { a: 1 });
general.models.Post.findOne("a");
loose.models.Post.create({ a: 1 });
access.create({ a: 1 });
access.update(1, { a: 1 });
access.findOne(1);

// Generic code.
async function count<M extends Models>(api: Api<M>, name: keyof M) {
  await api.models[name].findAll();
  return api.models[name].count();
}
async function firstPost<M extends typeof models>(api: Api<M>) {
  return (await api.models.Post.findAll())[0];
}
for (const m of Object.values(api.models)) m.count();

// Types taken from methods, and methods as values.
type Row = Awaited<ReturnType<typeof api.models.Post.create>>;
const row: Row = await api.models.Post.create({ title: "a" });
const input: Parameters<typeof api.models.Post.create>[0] = { title: "a" };
// @ts-expect-error: it holds text
const wrong: Parameters<typeof api.models.Post.create>[0] = { title: 1 };
await Promise.all([input].map(api.models.Post.create));
declare const anything: any;
const title: string = (await api.models.Post.create(anything)).title;
const rows: Row[] = [await api.models.Post.create(anything), row];
let latest = await api.models.Post.create(anything);
latest = row;
const options: Parameters<typeof api.models.Post.findAll>[0] = { include: ["notes"], select: ["id"] };
api.models.Post.findAll(options);
const include = ["notes"] as const;
(await api.models.Post.findAll({ include }))[0].notes[0].id;
(await api.models.Post.findAll({ include: title ? ["notes"] : [] }))[0].notes;

// An auth that wraps another.
const wrap = (auth: Auth): Auth => ({ ...auth, authenticate: (request, env) => auth.authenticate(request, env) });
const forward = (auth: Auth): Auth => ({ authenticate: (...args) => auth.authenticate(...args) });

const client = createClient<typeof api>({ baseUrl: "/" });
const mutate = <V, R>(fn: (values: V) => Promise<R>) => fn;
(await mutate(client.models.Post.create)({ title: "a" })).title;

// Models from a factory, and rules whose keys the compiler cannot see.
function tenant<F extends Record<string, v.GenericSchema>>(name: string, fields: F) {
  return model(name, { ...fields, orgId: v.number() }, {
    access: { read: ({ user }) => user ? { orgId: user.org } : false },
  });
}
function withTenant<F extends Record<string, v.GenericSchema> & { orgId: v.GenericSchema }>(fields: F) {
  return model("A", fields, { access: { read: ({ user }) => ({ orgId: user.org }), write: () => true } });
}
function unconstrained<F extends Record<string, v.GenericSchema>>(fields: F) {
  return model("A", fields, { access: { read: async ({ user }) => ({ "org.members.userId": await user.id }) } });
}
const shared: ModelOptions = { access: { read: () => ({ any: 1 }) } };
const fields = { id: serial(), orgId: v.number() };
declare const key: string;
interface Owned {
  orgId?: number;
  ownerId?: number;
}
model("A", fields, { access: { read: (): object => ({}) } });
model("A", fields, { access: shared.access });
