import * as v from "valibot";
import { createApi, hasMany, model, queryParams, serial, timestamp } from "restmill";
import { model as coreModel } from "restmill/core";
import { memory } from "restmill/memory";
import { expectType } from "./expect.ts";

const params = queryParams({ archived: v.optional(v.boolean(), false), since: v.optional(timestamp()) });
const Name = model("Name", { id: serial(), personId: v.number(), text: v.string(), inUse: v.boolean() });
const Person = model("Person", { id: serial() }, {
  relations: { names: hasMany("Name", "personId") },
  flatten: { oldest: "names.id", name: { path: "names.text", where: { inUse: true } } },
  queryParams: params,
  hooks: {
    read: {
      before({ queryParams }) {
        expectType<boolean>()(queryParams.archived);
        expectType<Date | null>()(queryParams.since);
        // @ts-expect-error It is not declared.
        queryParams.expand;
      },
    },
  },
});
coreModel("Other", { id: serial() }, {
  hooks: { write: { before: ({ queryParams }) => expectType<boolean>()(queryParams.archived) } },
  queryParams: params,
});

const { models } = createApi({ database: memory(), models: { Person, Name } });
const [person] = await models.Person.findAll({ where: { name: { starts_with: "A" } }, sort: "-name" });
expectType<string | null>()(person.name);
expectType<number | null>()(person.oldest);
