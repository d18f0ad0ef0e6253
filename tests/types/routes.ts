import * as v from "valibot";
import { belongsTo, controller, createApi, type HandlerContext, model, serial, service, unique } from "restmill";
import { sqlite } from "restmill/sqlite";
import { models } from "../fixtures/press.ts";
import { expectType } from "./expect.ts";

const whole = v.pipe(v.number(), v.integer());
const counter = service({
  data: () => ({ count: 0 }),
  methods: {
    add(step: number): number {
      return this.count += step;
    },
  },
  setup() {
    expectType<number>()(this.add(1));
    // @ts-expect-error: it has no such state
    this.total = 1;
  },
});

controller({
  prefix: "/p/:project",
  models,
  services: { counter },
  guards: [({ params }) => Promise.resolve({ project: params.project }), () => {}],
}, (route) => ({
  GET: {
    "/": ({ state, params, query, body, services }) => {
      expectType<{ project: string }>()(state);
      expectType<string>()(params.project);
      expectType<string | string[] | undefined>()(query.any);
      expectType<undefined>()(body);
      expectType<number>()(services.counter.add(1));
      expectType<string | null>()(services.counter.$key);
      // @ts-expect-error: it takes a number
      services.counter.add("1");
      // @ts-expect-error: there is no such service
      services.mailer;
    },
    "/guarded": route({
      guards: [({ state }) => ({ size: state.project.length }), ({ user }) => user ? { seen: true } : undefined],
    }, ({ state }) => {
      expectType<{ project: string; size: number; seen?: boolean }>()(state);
      // @ts-expect-error: no guard gives it
      state.other;
    }),
    "/data": async (ctx) => {
      expectType<string | null | undefined>()((await ctx.models.Person.findOne(1))?.token);
      // @ts-expect-error: a caller does not see this field
      (await ctx.asUser.models.Person.findOne(1))?.token;
      // @ts-expect-error: there is no such model
      ctx.models.Nothing;
      // @ts-expect-error: only a member route has a row
      ctx.row;
      return shared(ctx);
    },
  },
  POST: {
    "/:id": route({
      params: v.object({ id: whole }),
      query: v.object({ page: v.optional(whole, 1) }),
      body: v.object({ at: v.pipe(v.string(), v.toDate()) }),
      "x-internal": true,
    }, ({ params, query, body }) => {
      expectType<number>()(params.id);
      expectType<string>()(params.project);
      expectType<{ page: number }>()(query);
      expectType<{ at: Date }>()(body);
    }),
    "/json": route({ body: { type: "object" } }, ({ body }) => expectType<unknown>()(body)),
    "/described": route({ requestBody: { content: {} } }, ({ body }) => expectType<unknown>()(body)),
    "/fits": route({ response: v.object({ id: whole }) }, () => Promise.resolve({ id: 1 })),
    "/own": route({ response: v.object({ id: whole }) }, () => new Response()),
    // @ts-expect-error: the value does not fit the response's schema
    "/misfit": route({ response: v.object({ id: whole }) }, () => ({ id: "1" })),
    // @ts-expect-error: there is no such option
    "/typo": route({ bdy: v.string() }, () => 1),
    // @ts-expect-error: a guard throws to refuse
    "/boolean": route({ guards: [({ method }) => method === "POST"] }, () => 1),
  },
}));

function shared(ctx: HandlerContext<typeof models>) {
  return ctx.models.Post.count();
}

// @ts-expect-error: a route is a function
controller({}, () => ({ GET: { "/": "text" } }));
// @ts-expect-error: there is no such method
controller({}, () => ({ FETCH: { "/": () => 1 } }));
// @ts-expect-error: there is no such option
controller({ prefx: "/a" }, () => ({}));

controller({ model: models.Person }, () => ({
  GET: {
    "/card": ({ row, key }) => {
      expectType<{ id: number; name: string }>()(row);
      expectType<number>()(key);
    },
  },
}));
controller({ model: models.PostTag }, () => ({ GET: { "/key": ({ key }) => expectType<(string | number)[]>()(key) } }));

const Org = model("Org", { id: serial(), slug: v.pipe(v.string(), unique()) }, { publicId: "slug" });
const Team = model("Team", { id: serial(), orgId: whole }, { relations: { org: belongsTo("Org", "orgId") } });
controller({ model: Org }, () => ({ GET: { "/a": ({ row }) => expectType<{ slug: string }>()(row) } }));
controller(
  { model: Team, models: { Org, Team } },
  () => ({ GET: { "/a": ({ row }) => expectType<string>()(row.orgId) } }),
);

createApi({
  database: sqlite(":memory:"),
  models,
  services: { counter },
  guards: [({ path }) => ({ started: path.length })],
  routes: (route) => ({
    GET: {
      "/plain": ({ state }) => expectType<{ started: number }>()(state),
      "/typed": route({ query: v.object({ id: whole }) }, async ({ models, services, query }) => {
        expectType<number>()(services.counter.count);
        expectType<string | undefined>()((await models.Post.findOne(query.id))?.title);
      }),
    },
  }),
});
