import * as v from "valibot";
import { model } from "../core/api/model.ts";
import type { Field } from "../core/model/field.ts";
import { serial } from "../core/model/shorthands.ts";
import type { Plugin } from "../core/plugin.ts";
import type { CustomFilter } from "../core/query/filter.ts";
import type { SqlOperator } from "../stores/sql/compiler/custom-operator.ts";
import { columnOf } from "../stores/sql/compiler/scope.ts";
import { sql } from "../stores/sql/compiler/sql.ts";
import { lacks } from "./derived.ts";
import type { TestCases } from "./harness.ts";

const IS_AMONG: SqlOperator<string> = {
  test: (text) => (values) => values.includes(text),
  estimateRows: () => undefined,
  toSql(scope, table, filter) {
    const columns = filter.fields.map((field) => columnOf(table, field));
    return sql`${scope.value({ kind: "text" }, filter, ({ value }) => value)} in (${sql.join(columns)})`;
  },
};

function among(fields: readonly Field[], value: string): CustomFilter<string> {
  const preferred = fields.length > 1 ? among(fields.slice(0, 1), value) : undefined;
  return { type: "custom", operator: IS_AMONG, shape: "among", fields, value, weight: 1, preferred };
}

const anyName: Plugin = {
  name: "any-name",
  parameters: [{
    name: "name",
    description: "A first or last name.",
    filter: (text, { fields }) => among([...fields.values()].slice(1), text),
  }],
};

/** Filters that a plugin defines. */
export const CUSTOM_FILTERS: TestCases = {
  async "a plugin's filter finds rows and ranks them"(open, database) {
    const Person = model("Person", { id: serial(), first: v.string(), last: v.nullable(v.string()) }, {
      path: "/people",
    });
    const { data, finds, refuses, send } = open({ Person }, { plugins: [anyName] });
    await data("POST /people", [{ first: "Ann", last: "Lee" }, { first: "Bob" }, { first: "Lee", last: "Fox" }]);
    if (lacks(database, "custom-filters")) return await refuses("GET /people?name=Lee", 400);
    await finds("GET /people?name=Lee", [3, 1]);
    await finds("POST /people/search", [2], { where: { not: { name: "Lee" } } });
    const { nextCursor } = (await send("GET /people?name=Lee&limit=1")).body.meta;
    await finds(`GET /people?name=Lee&cursor=${nextCursor}`, [1]);
  },
};
