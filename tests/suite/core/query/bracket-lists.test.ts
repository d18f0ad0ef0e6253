import * as v from "valibot";
import { belongsTo, model, serial } from "restmill";
import { refused } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";
import { gives } from "../../../support/plain-api.ts";

const fields = { id: serial(), name: v.string(), parentId: v.nullable(v.pipe(v.number(), v.integer())) };
const Tag = model("Tag", fields, { relations: { parent: belongsTo("Tag", "parentId") } });
const finds = (query, ...ids) => gives(`GET /api/tags?${query}`, 200, { "data.*.id": ids });
const invalid = (query, detail) => refused(`GET /api/tags?${query}`, 400, "INVALID_QUERY", detail);

eachDatabase("lists are read as axios and qs send them, one item each", async ({ open }) => {
  const { api, check, send } = open({ Tag });
  await api.models.Tag.createMany([{ name: "a,b" }, { name: "a", parentId: 1 }, { name: "b", parentId: 2 }]);
  await check(
    finds("id[]=1&id[]=3", 1, 3),
    finds("id%5B0%5D=1&id%5B1%5D=3", 1, 3),
    finds("id[]=2", 2),
    finds("name[]=a,b", 1),
    finds("name[]=a,b&name[]=b", 1, 3),
    finds("name:in[]=a,b", 1),
    finds("name:not_in[0]=a,b&name:not_in[1]=a", 3),
    finds("where[name][in][0]=a,b&where[name][in][1]=b", 1, 3),
    finds("where[id][0]=1&where[id][1]=2", 1, 2),
    finds("parent.name[]=a,b&parent.name[]=b", 2),
    finds("sort[]=-parentId&sort[]=id", 1, 3, 2),
    finds("api:sort[0]=-id", 3, 2, 1),
    gives("GET /api/tags/2?select[]=name&select[]=id&include[]=parent", 200, {
      data: { id: 2, name: "a", parent: { id: 1, name: "a,b", parentId: null } },
    }),
    gives("GET /api/tags/aggregate?group[]=name&sum[]=id", 200, { "data.*.sum.id": [2, 1, 3] }),
    invalid("sort[]=id,name", /no field "id,name"/),
    invalid("select[]=id,name", /no field "id,name"/),
    invalid("id[]=1,2", /^id: /),
    invalid("limit[]=1", /limit takes one value/),
    invalid("nme[]=a", /no field or parameter "nme".*name/),
    invalid("where[]=a", /Cannot read/),
    invalid("where[or][0]=a", /takes a list of filters/),
  );
  const link = (await send("GET /api/tags?id[]=1&id[]=3&sort[]=-id&limit=1")).headers.get("link")!;
  await check(finds(/\?(.*)>/.exec(link)![1], 1));
});

eachDatabase("a field whose name ends in brackets keeps its name", async ({ open }) => {
  const { api, check } = open({ Tag: model("Tag", { id: serial(), a: v.string(), "a[0]": v.string() }) });
  await api.models.Tag.createMany([{ a: "x", "a[0]": "y" }, { a: "y", "a[0]": "x" }]);
  await check(finds("a[0]=x", 2), finds("a[0]:in[]=y", 1));
});
