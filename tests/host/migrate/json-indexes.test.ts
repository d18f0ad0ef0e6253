import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { column, createApi, json, model, serial } from "restmill";
import { memory } from "restmill/memory";
import { eachProject, type Project, SQLITES } from "../../support/migrating.ts";

const ODD = `o'k"\\?`;
const address = v.object({ city: v.string(), tags: v.optional(v.array(v.string())) });

function shops(indexes: string[][], { name = "address", note = v.nullable(v.string()) as v.GenericSchema } = {}) {
  const fields = { id: serial(), note, address: v.pipe(address, column(name)), custom: v.nullable(json()) };
  return { Shop: model("Shop", fields, { indexes } as never) };
}

async function countIndexes({ name, sql }: Project): Promise<number> {
  const [table, field] = SQLITES.includes(name) ? ["sqlite_master", "name"] : ["pg_indexes", "indexname"];
  return (await sql(`select ${field} from ${table} where ${field} like 'restmill_json_%'`)).length;
}

eachProject("files add, keep, rename and remove indexes on paths into JSON", async (project) => {
  let { Shop } = await project.migrate(shops([["address.city"]]));
  await Shop.create({ note: "a", address: { city: "Oslo" }, custom: { [ODD]: 1 } });
  assert.equal(await countIndexes(project), 1);

  const indexes = [["note", "address.city"], [`custom.${ODD}`]];
  await project.migrate(shops(indexes));
  assert.equal(await countIndexes(project), 3);
  // SQLite rebuilds the table for this.
  await project.migrate(shops(indexes, { note: v.string() }), { fill: { "Shop.note": "''" } });
  ({ Shop } = await project.migrate(shops(indexes, { note: v.string(), name: "place" }), {
    rename: { "Shop.address": "place" },
  }));
  assert.equal(await countIndexes(project), 3);
  assert.equal(await Shop.count({ where: { note: "a", "address.city": "Oslo", [`custom.${ODD}`]: 1 } }), 1);

  await project.migrate({ Shop: model("Shop", { id: serial() }) }, { allowDataLoss: true });
  assert.equal(await countIndexes(project), 0);
});

eachProject(
  '"auto" adds an index on a path once, leaves it when it is removed, and a baseline keeps it',
  async (project) => {
    for (const indexes of [[["address.city"]], [["address.city"]], []]) {
      await project.open(shops(indexes), { migrate: "auto" }).models.Shop.count();
      assert.equal(await countIndexes(project), 1);
    }
    await project.migrate(shops([["address.city"]]), { baseline: true });
    assert.equal(await countIndexes(project), 1);
  },
);

test("a path that cannot be indexed is refused with its cause", () => {
  const causes = {
    "address.cty": /Did you mean "city"/,
    "address.tags": /address.tags holds JSON/,
    "note.a": /"note.a"/,
  };
  for (const [path, cause] of Object.entries(causes)) {
    assert.throws(() => createApi({ database: memory(), models: shops([[path]]) }), cause);
  }
});
