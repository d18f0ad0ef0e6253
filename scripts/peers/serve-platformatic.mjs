// The two plugins that make Platformatic DB's REST API, on a bare Fastify: no runtime, GraphQL, metrics or logging.
import process from "node:process";
import mapper from "@platformatic/sql-mapper";
import openapi from "@platformatic/sql-openapi";
import Fastify from "fastify";

const app = Fastify();
await app.register(mapper, {
  connectionString: `sqlite://${process.argv[2]}`,
  async onDatabaseLoad(db, sql) {
    await db.query(sql`pragma synchronous = full`);
  },
});

// It has no PATCH, and its PUT wants every required field. Without that check, it takes the same body as the others.
app.addHook("onRoute", (route) => {
  if (route.method !== "PUT" || !route.url.startsWith("/track/:")) return;
  route.schema.body = { type: "object", properties: app.getSchema("TrackInput").properties };
});
await app.register(openapi);
console.log(`Listening on ${await app.listen({ host: "127.0.0.1", port: 0 })}`);
