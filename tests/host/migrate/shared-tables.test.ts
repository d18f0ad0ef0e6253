import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, model, serial, unique } from "restmill";
import { eachProject } from "../../support/migrating.ts";

function modelsWith(more = {}) {
  const fields = { id: serial(), code: v.pipe(v.string(), unique()), ...more };
  return {
    Item: model("Item", fields, { table: "items" }),
    Product: model("Product", fields, { table: "items", publicId: "code" }),
    Review: model("Review", { id: serial(), productId: v.pipe(v.number(), v.integer()) }, {
      relations: { product: belongsTo("Product", "productId") },
    }),
  };
}

eachProject("files make and change the table of two models once", async (project) => {
  const first = await project.migrate(modelsWith());
  await first.Product.create({ code: "a" });
  await first.Review.create({ productId: 1 });

  const { Item, Product, Review } = modelsWith({ size: v.optional(v.picklist(["s", "m"]), "s") });
  const changed = await project.migrate({ Item, Product, Review });
  assert.deepEqual(await changed.Item.findAll(), [{ id: 1, code: "a", size: "s" }]);
  await assert.rejects(changed.Review.create({ productId: 2 }), { status: 409 });

  // The table stays for as long as one of them does.
  assert.equal(await (await project.migrate({ Product, Review })).Product.count(), 1);
});
