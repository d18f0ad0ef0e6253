import assert from "node:assert/strict";
import * as fc from "fast-check";
import * as v from "valibot";
import { belongsTo, hasMany, model, referencesMany } from "restmill";
import { routeTableOf } from "../../../../src/core/api/build-api.ts";
import { awkward, awkwardRows, searchesOf } from "../../../fixtures/awkward.ts";
import { auth, type Context, eachEngine } from "../../../support/harness.ts";
import type { Row } from "../../../support/plain-evaluation.ts";

const SEED = 4242;
type Name = keyof typeof awkward;
const COUNTS = { Shelf: "_count.items", Item: "_count.labels", Label: "_count.items" };

/** Callers see the rows with `flag`, the stickers of odd items, and no one's `price`. */
function openUnder({ open }: Context, prefix: string) {
  const guarded = (name: Name) => {
    const access = name === "Sticker"
      ? { read: { itemId: { in: Array.from({ length: 12 }, (_, i) => 2 * i + 1) } } }
      : { read: () => Promise.resolve({ flag: true }), fields: { price: { read: () => false } } };
    const flatten = name === "Item" ? { shelfText: "shelf.text", shelfPrice: "shelf.price" } : {};
    return model(
      name,
      awkward[name].entries,
      { ...awkward[name].options, table: prefix + name, access, flatten } as never,
    );
  };
  return open(Object.fromEntries(Object.keys(awkward).map((name) => [name, guarded(name as Name)])), { auth });
}

/** The same visible data, with all that is hidden changed, and with more that is hidden. */
function otherwise(rows: Record<Name, Row[]>, other: Record<Name, Row[]>): Record<Name, Row[]> {
  const changed = (name: Name, moved: Row) => [
    ...rows[name].map((row, i) =>
      row.flag ? { ...row, price: other[name][i].price } : { ...other[name][i], flag: false, ...moved }
    ),
    { ...other[name][0], id: 100, flag: null, ...moved },
  ];
  const hiddenLabel = { itemId: 1, labelId: 100 };
  const stickers = rows.Sticker.map((row) => row.itemId % 2 === 1 ? row : { ...row, labelId: row.labelId % 4 + 1 });
  return {
    Shelf: changed("Shelf", { parentId: 1 }),
    Item: changed("Item", { shelfId: 2 }),
    Label: changed("Label", {}),
    Sticker: [...stickers, { ...hiddenLabel, itemId: 2 }],
  };
}

async function doesNotInterfere(context: Context, derived: boolean, share: number) {
  const [{ rows, relations }, other] = [await awkwardRows(SEED), await awkwardRows(SEED + 1)];
  for (const name of ["Shelf", "Item", "Label"] as const) for (const row of rows[name]) row.flag = row.id % 3 !== 0;
  const worlds = [openUnder(context, "a"), openUnder(context, "b")];
  for (const [i, data] of [rows, otherwise(rows, other.rows)].entries()) {
    for (const [name, list] of Object.entries(data)) await worlds[i].api.models[name].createMany(list as never);
  }

  const routes = routeTableOf(worlds[0].api).routes.filter(({ writes, entity }) => entity && !writes);
  assert.ok(routes.length > 40);
  const field = fc.oneof(
    { weight: 3, arbitrary: fc.constantFrom("text", "n", "at", "id", "flag") },
    { weight: 1, arbitrary: fc.constantFrom("price", "shelfText", "shelf.n", "parent.text") },
  );
  const statuses: Record<number, number> = {};

  for (const { method, path, operation, entity } of routes) {
    const name = entity!.name;
    const count = COUNTS[name];
    const id = fc.constantFrom(
      ...name === "Sticker" ? ["1,1", "2,2", "2,3"] : ["1", "2", "4", "5", "1", "2", "3", "6", "100"],
    );
    const search = name === "Sticker"
      ? fc.constant({ include: { item: {}, label: {} } })
      : searchesOf(name, relations, derived);
    const property = fc.asyncProperty(
      fc.tuple(id, id),
      derived && count ? fc.constant(count) : field,
      search,
      async (ids, chosen, asked) => {
        // Most random searches would name the hidden field, and only be refused.
        const given: Row = JSON.parse(
          JSON.stringify(asked).replaceAll("price", ids[0] === "6" ? "price" : "n").replace(/(?<=\d)\.\d+/g, ""),
        );
        const parameters = {
          ...operation !== "read" && given.where && { conditions: JSON.stringify(given.where) },
          ...["list", "read"].includes(operation) &&
            { include: Object.keys(given.include ?? {}).join().replace("_count", count) },
          ...operation === "list" && { sort: given.sort?.join() ?? "", limit: "2" },
          ...operation === "aggregate" && { group: chosen, max: "text", sum: "n" },
        };
        let next = 0;
        const url = path.replace(":field", chosen).replace(/:\w+/g, () => ids[next++]);
        const request = method === "GET" ? `GET ${url}?${new URLSearchParams(parameters)}` : `${method} ${url}`;
        const [a, b] = await Promise.all(
          worlds.map(({ as }) =>
            as({ id: 1 }).send(request, method === "GET" ? undefined : given, { "x-request-id": "same" })
          ),
        );
        assert.deepEqual([a.status, a.text, [...a.headers]], [b.status, b.text, [...b.headers]], request);
        statuses[a.status] = (statuses[a.status] ?? 0) + 1;
      },
    );
    await fc.assert(property, { seed: SEED, numRuns: 12 * share });
  }
  assert.deepEqual(Object.keys(statuses), ["200", "400", "404"]);
  assert.ok(statuses[200] > statuses[400] + statuses[404], JSON.stringify(statuses));
}

eachEngine(
  "what a caller may not read makes no difference to any read",
  (each, share) => doesNotInterfere(each, false, share),
);
eachEngine(
  "nor to any count of related rows, or any sort option",
  (each, share) => doesNotInterfere(each, true, share),
);

eachEngine("nor to any read through a list of ids, or a relation with its key's name", async ({ open }) => {
  const integer = v.pipe(v.number(), v.integer());
  const fields = { id: integer, flag: v.boolean(), n: integer, boss: v.nullable(integer), peers: v.array(integer) };
  const ids = fc.integer({ min: 1, max: 13 });
  const values = fc.record({ n: fc.nat(2), boss: fc.option(ids), peers: fc.array(ids, { maxLength: 5 }) });
  const [shown, ...hidden] = await fc.sample(fc.array(values, { minLength: 12, maxLength: 12 }), {
    seed: SEED,
    numRuns: 3,
  });
  const worlds = hidden.map((_, world) =>
    open({
      Person: model("Person", fields, {
        table: `person${world}`,
        access: { read: { flag: true } },
        relations: {
          boss: belongsTo("Person", "boss", { constraint: false }),
          peers: referencesMany("Person", "peers"),
          staff: hasMany("Person", "boss"),
        },
      }),
    }, { auth })
  );
  for (const [world, { api }] of worlds.entries()) {
    const rows = shown.map((row, i) => ({ ...i % 3 ? row : hidden[world][i], id: i + 1, flag: i % 3 > 0 }));
    // One hidden row is missing from the second world.
    await api.models.Person.createMany(rows.slice(world));
  }

  const path = fc.array(fc.constantFrom("boss", "peers", "staff"), { minLength: 1, maxLength: 3 })
    .map((names) => names.join("."));
  const query = fc.tuple(path, fc.nat(2)).chain(([to, n]) =>
    fc.constantFrom<object>(
      { include: [to] },
      { include: { [to.replace(/\w+$/, "peers")]: { limit: 1, offset: n } } },
      { where: { [`${to}.n`]: n } },
      { where: { not: { [to]: { id: { gt: n } } } } },
      { where: { [`${to}._count.peers`]: n } },
      { select: [`${to}._count.peers`], sort: n > 0 ? "-_count.peers" : "boss._count.peers" },
    )
  );
  const answers = new Set<string>();
  const property = fc.asyncProperty(query, async (body) => {
    const [a, b] = await Promise.all(worlds.map(({ as }) => as({ id: 1 }).send("POST /api/people/search", body)));
    assert.deepEqual([a.status, a.text], [200, b.text]);
    answers.add(a.text);
  });
  await fc.assert(property, { seed: SEED, numRuns: 60 });
  assert.ok(answers.size > 20, `Only ${answers.size} different answers`);
});
