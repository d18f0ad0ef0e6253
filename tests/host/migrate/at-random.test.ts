import assert from "node:assert/strict";
import process from "node:process";
import * as fc from "fast-check";
import { World } from "../../fixtures/changing-models.ts";
import { eachProject, newProject, type Project } from "../../support/migrating.ts";

const SEED = Number(process.env.SEED ?? 6);
const HISTORIES = { sqlite: 12, d1: 3, pglite: 2, postgres: 2 } as Record<string, number>;
const ROUNDS = 4;

// deno-lint-ignore no-explicit-any
type Access = Record<string, any>;

async function addRows(world: World, models: Access, highest: Map<object, number>) {
  for (const table of [...world.tables, ...world.tables]) {
    const access = models[table.name];
    const values = world.newRow(table);
    if (!values) continue;
    const floor = Math.max(0, ...table.rows.map(({ id }) => id as number));
    const create = (id: number) => access.create(table.serial ? values : { id, ...values });
    // The highest id is given and deleted, so that only the counter remembers it.
    const spent = await create(floor + 1);
    assert.ok(!table.serial || spent.id > Math.max(floor, highest.get(table) ?? 0), "an id was given twice");
    await access.delete(spent.id);
    table.rows.push({ id: (await create(floor + 2)).id, ...values });
    const next = world.newRow(table);
    if (table.serial && next) highest.set(table, (await access.delete((await access.create(next)).id)).id);
  }
}

async function checkRows(world: World, models: Access) {
  for (const { name, fields, rows } of world.tables) {
    const found = await models[name].findAll({ sort: "id" });
    assert.deepEqual(found, rows, name);
    // A filter finds a value only in its stored form.
    const [row] = rows;
    const compared = fields.filter((field) => field.type !== "json" && row && row[field.name] !== null);
    const where = Object.fromEntries(compared.map((field) => [field.name, { eq: row[field.name] }]));
    if (row) assert.equal(await models[name].count({ where: { ...where, id: row.id } }), 1, name);
  }
}

async function liveThrough(project: Project, seed: number) {
  const world = new World((await fc.sample(fc.noBias(fc.nat(9999)), { seed, numRuns: 5000 })).values());
  const highest = new Map<object, number>();
  let models: Access = await project.migrate(world.models());
  for (let round = 0; round < ROUNDS; round++) {
    await addRows(world, models, highest);
    world.change(6);
    for (const table of world.tables) if (!table.serial) highest.delete(table);
    models = await project.migrate(world.models(), { rename: world.rename, fill: world.fill, allowDataLoss: true });
    await checkRows(world, models);
  }
}

eachProject("models that change at random lose no value, and leave nothing more to generate", async ({ name }) => {
  for (let seed = SEED; seed < SEED + Number(process.env.HISTORIES ?? HISTORIES[name]); seed++) {
    const project = await newProject(name);
    await liveThrough(project, seed).catch((cause) => {
      throw new Error(`Seed ${seed} failed after:\n${Object.values(project.files).at(-1)}`, { cause });
    });
  }
}, Object.keys(HISTORIES));
