import { type } from "arktype";
import { z } from "zod";
import { createApi, json, model, serial } from "restmill";
import { createClient } from "restmill/client";
import { sqlite } from "restmill/sqlite";
import { expectType } from "./expect.ts";

const Note = model("Note", { id: serial(), extra: json(z.object({ plan: z.enum(["free", "pro"]) })) });

const api = createApi({
  database: sqlite(":memory:"),
  models: { Note },
  routes: (route) => ({
    POST: {
      "/zod": route({ body: z.object({ count: z.string().transform(Number) }) }, ({ body }) => {
        expectType<number>()(body.count);
      }),
      "/ark": route({ query: type({ limit: "number" }) }, ({ query }) => {
        expectType<number>()(query.limit);
      }),
      "/written": route({ body: z.toJSONSchema(z.string()) }, ({ body }) => {
        expectType<unknown>()(body);
      }),
    },
  }),
});

expectType<"free" | "pro">()((await api.models.Note.create({ extra: { plan: "pro" } })).extra.plan);
// @ts-expect-error: there is no such plan
await api.models.Note.create({ extra: { plan: "gold" } });

const client = createClient<typeof api>({ baseUrl: "/api" });
await client.POST("/zod", { body: { count: "1" } });
// @ts-expect-error: the schema takes text
await client.POST("/zod", { body: { count: 1 } });
