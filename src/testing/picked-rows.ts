import * as v from "valibot";
import { belongsTo, hasMany } from "../core/model/relations.ts";
import { serial } from "../core/model/shorthands.ts";
import { model } from "../preset/model.ts";
import { lacks } from "./derived.ts";
import { assertSame, errorMessageOf, type TestCases } from "./harness.ts";

/** Fields that are flattened through a relation with many rows. */
export const PICKED_ROWS: TestCases = {
  async "a hop to many rows takes the first by key that passes its filter"(open, database) {
    const integer = v.pipe(v.number(), v.integer());
    const Owner = model("Owner", { id: serial(), age: integer }, {
      relations: { names: hasMany("Name", "ownerId") },
      flatten: { name: { path: "names.text", where: { inUse: true } } },
    });
    const Name = model("Name", { id: integer, ownerId: integer, text: v.string(), inUse: v.boolean() }, {
      relations: { owner: belongsTo("Owner", "ownerId") },
    });
    if (lacks(database, "picked-rows")) {
      const message = await errorMessageOf(Promise.resolve({ Owner, Name }).then(open));
      return assertSame("The refusal", message?.startsWith("Owner.name: its database does not support"), true);
    }
    const { data, finds, gives } = open({ Owner, Name });
    for (const age of [30, 40]) await data("POST /owners", { age });
    for (const [id, text] of [[3, "a"], [1, "b"], [2, "c"]]) {
      await data("POST /names", { id, ownerId: 2, text, inUse: id !== 1 });
    }
    await gives("GET /owners?select=name", [{ name: null }, { name: "c" }]);
    await finds("GET /owners?name=a", []);
    await finds("GET /owners?sort=name", [2, 1]);
  },
};
