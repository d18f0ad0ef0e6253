import * as v from "valibot";
import { manyToMany } from "../entry/many-to-many.ts";
import { primary } from "../core/model/marks.ts";
import { belongsTo } from "../core/model/relations.ts";
import { serial } from "../core/model/shorthands.ts";
import { sequence } from "../entry/sequence.ts";
import { capabilitiesOf } from "../core/store/capabilities.ts";
import { model } from "../preset/model.ts";
import { assertSame, errorMessageOf, type TestCases } from "./harness.ts";

const integer = v.pipe(v.number(), v.integer());

/** Links through a join model that has no tenant. */
export const TENANT_LINKS: TestCases = {
  async "a link cannot join the rows of two tenants"(open, database) {
    const part = v.pipe(integer, primary());
    const { data, refuses, gives } = open({
      Tag: model("Tag", { id: serial(), orgId: integer }, { tenant: "orgId" }),
      Post: model("Post", { id: serial(), orgId: integer }, {
        tenant: "orgId",
        relations: { tags: manyToMany("Tag", { through: "Link", writable: true }) },
      }),
      Link: model("Link", { postId: part, tagId: part }, {
        relations: { post: belongsTo("Post", "postId"), tag: belongsTo("Tag", "tagId") },
      }),
    });
    const isSupported = capabilitiesOf(database).includes("tenant-links");
    await data("POST /tags", [{ orgId: 1 }, { orgId: 2 }]);
    await refuses("POST /posts", isSupported ? 409 : 400, { orgId: 1, tags: [1, 2] });
    await gives("GET /links", []);
    if (isSupported) await data("POST /posts", { orgId: 2, tags: [2] });
  },
};

/** Fields that are numbered by `sequence()`. */
export const SEQUENCES: TestCases = {
  async "a sequence numbers each group from 1, and uses no number twice"(open, database) {
    const Ticket = model("Ticket", { id: serial(), orgId: integer, number: sequence({ per: "orgId" }) });
    if (!capabilitiesOf(database).includes("sequences")) {
      const message = await errorMessageOf(Promise.resolve({ Ticket }).then(open));
      return assertSame("The error", message, "Ticket.number: its database does not support sequence()");
    }
    const { data } = open({ Ticket });
    const numbers = async (...orgIds: number[]): Promise<number[]> =>
      (await data("POST /tickets", orgIds.map((orgId) => ({ orgId })))).map(({ number }: { number: number }) => number);
    assertSame("The first numbers", await numbers(1, 2, 1), [1, 1, 2]);
    await data("DELETE /tickets/3");
    assertSame("The next numbers", await numbers(1, 2), [3, 2]);
  },
};
