import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, hasMany, json, model, serial, timestamp } from "restmill";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";

const common = {
  id: serial(),
  shown: v.boolean(),
  at: timestamp(),
  doc: json(),
  hiddenAt: timestamp(),
  hiddenDoc: json(),
};

/** Callers see the rows that are `shown`, and never the two hidden fields. `variant` decides all that is hidden. */
async function openWorld({ open }: Context, variant: number) {
  const hidden = { read: () => false };
  const access = { read: { shown: true }, fields: { hiddenAt: hidden, hiddenDoc: hidden } };
  const world = open({
    Box: model("Box", common, { table: `box${variant}`, access, relations: { items: hasMany("Item", "boxId") } }),
    Item: model("Item", { ...common, boxId: v.pipe(v.number(), v.integer()) }, {
      table: `item${variant}`,
      access,
      relations: { box: belongsTo("Box", "boxId") },
    }),
  }, { auth });
  const valuesOf = (n: number) => ({ at: new Date(Date.UTC(2024, n % 3, 1)), doc: { n: n % 3, list: [n % 3] } });
  const rowOf = (_: unknown, i: number) => {
    const [shown, other] = [i % 3 !== 0, valuesOf(i + variant)];
    return { shown, ...shown ? valuesOf(i) : other, hiddenAt: other.at, hiddenDoc: other.doc };
  };
  await world.api.models.Box.createMany(Array.from({ length: 3 + variant }, rowOf));
  const items = Array.from({ length: 9 + variant }, rowOf).map((row, i) => ({ ...row, boxId: 1 + (i >> 2) }));
  await world.api.models.Item.createMany(items);
  return world;
}

/** Every use of a timestamp and a JSON field. `to` leads from an item to the row that has them. */
function requestsFor(to: string, at: string, doc: string): string[] {
  const filters = [
    `${doc}.n=1`,
    `${doc}.n:gt=0`,
    `${doc}.n:is_null`,
    `${doc}.list:has=1`,
    `${doc}.list:has_any=1,2`,
    `${doc}.list:has_all=1`,
    `${at}:on=2024-02`,
  ];
  const figure = `${to}${doc}.n`;
  return [
    ...filters.flatMap((filter) => [`items?${to}${filter}`, `boxes/count?items.${to}${filter}`]),
    ...["items", "boxes/2/items"].flatMap((list) => [
      `${list}?sort=-${figure}&limit=2`,
      `${list}?select=${figure}`,
      `${list}?select=${figure}&format=csv`,
      `${list}/distinct/${figure}`,
      `${list}/distinct/${to}${at}:week`,
      `${list}/aggregate?group=${to}${at}:month&sort=-count&limit=2&api:timezone=America/Lima`,
      `${list}/aggregate?group=boxId&sum=${figure}&max=${figure}&sort=-sum.${figure}:nulls_last`,
    ]),
  ];
}

eachDatabase("no JSON path, list test, bucket or top group tells of a hidden row or field", async (context) => {
  const worlds = [await openWorld(context, 0), await openWorld(context, 1)];
  for (const [at, doc, status] of [["at", "doc", 200], ["hiddenAt", "hiddenDoc", 400]] as const) {
    for (const request of ["", "box."].flatMap((to) => requestsFor(to, at, doc))) {
      const [a, b] = await Promise.all(worlds.map(({ as }) => as({ id: 1 }).send(`GET /api/${request}`)));
      assert.deepEqual([a.status, a.text], [status, b.text], request);
    }
  }

  const options = { group: ["box.at:month"], sum: ["box.doc.n"], sort: "-count" } as const;
  const [a, b] = await Promise.all(
    worlds.map(({ api }) => api.with({ user: { id: 1 } }).models.Item.aggregate(options)),
  );
  assert.deepEqual(a, b);
  const [all, allOthers] = await Promise.all(worlds.map(({ api }) => api.models.Item.aggregate(options)));
  assert.notDeepEqual(all, allOthers);
});
