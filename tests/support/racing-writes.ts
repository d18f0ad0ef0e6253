// Writes of every kind, each with what it does to plain objects when it runs alone.
import * as v from "valibot";
import { belongsTo, hasMany, manyToMany, model, primary, readOnly, timestamp } from "restmill";
import type { Random } from "../fuzz/random.ts";

const integer = v.pipe(v.number(), v.integer());
const name = v.pipe(v.string(), primary());
const cascade = { onDelete: "cascade" } as const;

const HOOKS = { hooks: { write: { before() {}, after() {} } } };

export function racingModels(hooked: boolean, linksHooked = hooked) {
  const options = hooked ? HOOKS : {};
  return {
    Item: model("Item", { id: name, n: v.pipe(integer, v.minValue(0)), by: integer }, {
      ...options,
      relations: {
        tags: manyToMany("Tag", { through: "Link", writable: true }),
        parts: hasMany("Part", "itemId", { writable: true }),
      },
    }),
    Tag: model("Tag", { id: name, deletedAt: v.pipe(v.nullable(timestamp()), readOnly()) }, {
      ...options,
      softDelete: "deletedAt",
    }),
    Link: model("Link", { itemId: name, tagId: name }, {
      ...linksHooked ? HOOKS : {},
      relations: { item: belongsTo("Item", "itemId", cascade), tag: belongsTo("Tag", "tagId") },
    }),
    Part: model("Part", { id: name, itemId: v.string() }, {
      ...options,
      relations: { item: belongsTo("Item", "itemId", cascade) },
    }),
  };
}

export interface State {
  items: Record<string, { n: number; by: number }>;
  /** By `item tag`. */
  links: Record<string, true>;
  /** The item of each part. */
  parts: Record<string, string>;
  /** Whether the spare tag, which is never linked, is soft-deleted. */
  spareDeleted: boolean;
}

export interface Write {
  request: string;
  body?: unknown;
  csv?: string;
  /** The item whose ETag from before the race is sent as `If-Match`. */
  ifMatch?: string;
  /** Changes a state and gives the status. The state of a write that fails is thrown away. */
  apply(state: State): number;
}

export const [ITEMS, TAGS] = [["a", "b", "c"], ["x", "y", "z"]];

function shuffled(random: Random, list: string[]) {
  const left = [...list];
  return list.map(() => left.splice(random.below(left.length), 1)[0]);
}

export function randomState(random: Random): State {
  const ids = ITEMS.filter(() => random.below(3) > 0);
  const links = ids.flatMap((id) => TAGS.filter(() => random.below(2)).map((tag) => [`${id} ${tag}`, true]));
  return {
    items: Object.fromEntries(ids.map((id) => [id, { n: random.below(2), by: 0 }])),
    links: Object.fromEntries(links),
    parts: {},
    spareDeleted: random.below(2) === 0,
  };
}

function add({ items }: State, id: string, n: number, by: number) {
  return id in items ? 409 : (items[id] = { n, by }, 201);
}

function setLinks({ links }: State, id: string, tags: string[]) {
  for (const tag of TAGS) delete links[`${id} ${tag}`];
  for (const tag of tags) links[`${id} ${tag}`] = true;
}

function remove(state: State, id: string) {
  delete state.items[id];
  setLinks(state, id, []);
  for (const part in state.parts) if (state.parts[part] === id) delete state.parts[part];
}

/** One write of each kind. Most are about the item `id`, and `by` tells the values of one racer from another's. */
export function writesOf(random: Random, start: State, id: string, by: number): Record<string, Write> {
  const [n, tag, part] = [random.below(2), random.pick(TAGS), `part ${by}`];
  const tags = shuffled(random, TAGS).slice(random.below(4));
  const rows = shuffled(random, ITEMS).slice(random.below(2)).map((id) => ({ id, n: random.below(2), by }));
  const path = `/api/items/${id}`;

  const onItem = (request: string, body: unknown, change: (state: State) => number | void): Write => ({
    request,
    body,
    apply: (state) => id in state.items ? change(state) ?? 200 : 404,
  });
  const set = ({ items }: State) => void (items[id] = { n, by });
  const isStale = ({ items }: State) => JSON.stringify(items[id]) !== JSON.stringify(start.items[id]);
  const addAll = (state: State) => Math.max(...rows.map((row) => add(state, row.id, row.n, by)));
  const upsertAll = ({ items }: State) => (rows.forEach((row) => items[row.id] = { n: row.n, by }), 200);
  const csv = ["id,n,by", ...rows.map((row) => `${row.id},${row.n},${by}`)].join("\n");
  const matching = ({ items }: State) => Object.keys(items).filter((each) => items[each].n === n);
  const batch = (requests: unknown[], apply: Write["apply"]) => ({
    request: "POST /api/batch",
    body: { requests },
    apply,
  });
  const spare = (request: string, deleted: boolean): Write => ({
    request,
    apply: (state) => state.spareDeleted === deleted ? 404 : (state.spareDeleted = deleted, 200),
  });

  return {
    create: { request: "POST /api/items", body: { id, n, by }, apply: (state) => add(state, id, n, by) },
    createMany: { request: "POST /api/items", body: rows, apply: addAll },
    createNested: {
      request: "POST /api/items",
      body: { id, n, by, tags, parts: [{ id: part }] },
      apply: (state) => (setLinks(state, id, tags), state.parts[part] = id, add(state, id, n, by)),
    },
    createChild: onItem(`POST ${path}/parts`, { id: part }, ({ parts }) => (parts[part] = id, 201)),
    upsert: {
      request: "POST /api/items?api:upsert=id",
      body: { id, n, by },
      apply: (state) => add(state, id, n, by) === 201 ? 201 : (set(state), 200),
    },
    upsertMany: { request: "POST /api/items?api:upsert=id", body: rows, apply: upsertAll },
    import: { request: "POST /api/items/import", csv, apply: addAll },
    importUpsert: { request: "POST /api/items/import?api:upsert=id", csv, apply: upsertAll },
    put: onItem(`PUT ${path}`, { n, by }, set),
    patch: onItem(`PATCH ${path}`, { by }, ({ items }) => void (items[id].by = by)),
    patchNothing: onItem(`PATCH ${path}`, {}, () => 200),
    patchIfMatch: { ...onItem(`PATCH ${path}`, { n, by }, (state) => isStale(state) ? 412 : set(state)), ifMatch: id },
    increment: onItem(
      `PATCH ${path}`,
      { n: { $inc: n || -1 } },
      ({ items }) => (items[id].n += n || -1) < 0 ? 400 : 200,
    ),
    delete: onItem(`DELETE ${path}`, undefined, (state) => remove(state, id)),
    deleteIfMatch: {
      ...onItem(`DELETE ${path}`, undefined, (state) => isStale(state) ? 412 : remove(state, id)),
      ifMatch: id,
    },
    patchMany: {
      request: `PATCH /api/items?n=${n}&confirm=true`,
      body: { n: 1 - n, by },
      apply: (state) => (matching(state).forEach((each) => state.items[each] = { n: 1 - n, by }), 200),
    },
    deleteMany: {
      request: `DELETE /api/items?n=${n}&confirm=true`,
      apply: (state) => (matching(state).forEach((each) => remove(state, each)), 200),
    },
    replaceLinks: onItem(`PATCH ${path}`, { tags }, (state) => setLinks(state, id, tags)),
    patchWithLinks: onItem(`PATCH ${path}`, { n, by, tags }, (state) => (set(state), setLinks(state, id, tags))),
    link: onItem(`PUT ${path}/tags/${tag}`, undefined, ({ links }) => void (links[`${id} ${tag}`] = true)),
    unlink: onItem(
      `DELETE ${path}/tags/${tag}`,
      undefined,
      ({ links }) => `${id} ${tag}` in links ? void delete links[`${id} ${tag}`] : 404,
    ),
    softDelete: spare("DELETE /api/tags/spare", true),
    restore: spare("POST /api/tags/spare/restore", false),
    batchOfPatches: batch(
      rows.map((row) => ({ method: "PATCH", path: `/items/${row.id}`, body: { n: row.n, by } })),
      (state) => rows.every((row) => row.id in state.items) ? upsertAll(state) : 404,
    ),
    batchOfUpserts: batch(rows.map((body) => ({ method: "POST", path: "/items?api:upsert=id", body })), upsertAll),
  };
}

/** Whether the writes, one at a time in some order, give these statuses and lead from one state to the other. */
export function hasSerialOrder(start: State, racers: [Write, number][], isEnd: (state: State) => boolean): boolean {
  if (racers.length === 0) return isEnd(start);
  return racers.some(([write, status], i) => {
    const next = structuredClone(start);
    return write.apply(next) === status && hasSerialOrder(status < 400 ? next : start, racers.toSpliced(i, 1), isEnd);
  });
}
