import * as v from "valibot";
import { createdAt, indexed, model, type Plugin, serial } from "restmill/core";

const View = model("View", {
  id: serial(),
  row: v.pipe(v.string(), indexed()),
  at: createdAt(),
}, { table: "row_views" });

interface Views {
  /** How often a row has been viewed. */
  viewsOf(model: string, id: string | number): Promise<number>;
}

/** Counts views. `POST /api/posts/7/_views` adds one, for a caller who may read that post. */
export function views(): Plugin<Views, { View: typeof View }> {
  return {
    name: "views",
    models: { View },
    setup(host) {
      const count = host.modelRoute({
        follows: "read",
        method: "POST",
        path: "/_views",
        description: { summary: "Count a view", data: v.object({ views: v.number() }) },
      }, async (ctx, read) => {
        // This gives a 404 for a row that the caller may not read.
        const { data } = await read();
        const row = `${ctx.model} ${data.id}`;
        const { View } = host.data(ctx.env).models;
        await View.create({ row });
        return { data: { views: await View.count({ where: { row } }) } };
      });

      return {
        modelRoutes: [count],
        api: ({ models }) => ({
          viewsOf: (model, id) => models.View.count({ where: { row: `${model} ${id}` } }),
        }),
      };
    },
  };
}
