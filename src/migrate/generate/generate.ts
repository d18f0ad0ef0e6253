import type { Database } from "../../core/store/database.ts";
import { sameNames } from "../compare.ts";
import { messageOf } from "../files/failure.ts";
import { headerFor, type Migration, nextName } from "../files/migration.ts";
import { createStatements, dropStatements } from "../plugin-objects/statements.ts";
import type { MigrationTarget } from "../target.ts";
import { changesOf, checkLosses } from "./describe.ts";
import { fillsFor } from "./fills.ts";
import { describeRemoval, picklistComments, type RemovedOptions, removedOptions, replacement } from "./picklists.ts";
import { type MigrationPlan, planFor, type SchemaState } from "./plan.ts";
import { objectPlanFor, storageOfPlugins } from "./plugin-objects.ts";
import { renameAll } from "./renames.ts";
import { Scratch } from "./scratch.ts";
import { comment, type SqlSection, textOf } from "./writer.ts";

/** Details of a change that cannot be inferred from the models. */
export interface ChangeOptions {
  /** The words in the file's name, after its number. */
  readonly name?: string;
  /** New names by old ones: `{ Post: "Article", "Article.title": "headline" }`. */
  readonly rename?: Readonly<Record<string, string>>;
  /**
   * SQL for what existing rows get in a column that is new or no longer nullable, or in place of a removed option of a
   * picklist: `{ "Post.slug": "lower(title)" }`.
   */
  readonly fill?: Readonly<Record<string, string>>;
  /** Whether a table or column may be dropped, or a type narrowed. */
  readonly allowDataLoss?: boolean;
}

/** A new migration file. */
export interface GeneratedMigration {
  readonly name: string;
  readonly sql: string;
  /** A description of each change. */
  readonly changes: string[];
  /** What to look at before it is applied. */
  readonly warnings: string[];
}

const NEW_FILE = "The new file";

/** Generates the file that brings the scratch database in line with the models, if one is needed. */
export async function nextMigration(
  scratch: Scratch,
  migrations: readonly Migration[],
  { name, rename = {}, fill = {}, allowDataLoss = false }: ChangeOptions,
): Promise<GeneratedMigration | undefined> {
  const { connection, dialect, writer } = scratch;
  // A renamed picklist is listed again, under its new name.
  const listed = new Map(scratch.picklists);
  const renames = await renameAll(scratch, rename);
  const objectPlan = objectPlanFor(await scratch.state());
  // The tables are planned without the outdated objects, which could block a change or be copied by a rebuild.
  const drops = { statements: dropStatements(objectPlan, dialect) };
  await explainingFailure(() => scratch.run({ name: NEW_FILE, sql: textOf([drops]) }));
  const state = await scratch.state();
  const plan = planFor(state);
  checkLosses(plan, { allowDataLoss, otherLosses: objectPlan.losses });
  const removals = removalsOf(scratch, state, plan);
  const { fills, unfilled } = fillsFor(plan, fill, {
    dialect,
    randomUuid: writer.randomUuid,
    picklists: removals.map(({ name }) => name),
  });
  const changes = [
    ...renames.map((section) => section.comment),
    ...changesOf(plan),
    ...objectPlan.changes,
    ...removals.map(describeRemoval),
  ];
  if (changes.length === 0) return undefined;

  const sections = [
    ...await writer.sections(connection, plan, fills),
    { statements: createStatements(objectPlan, dialect) },
    ...removals.map((removal) => replacement(removal, fill[removal.name], dialect)),
  ];
  await dryRun(scratch, sections, unfilled);

  const warnings = unfilled.map((column) =>
    `${column} needs a value in every row, or this file fails; edit it, or generate it again with --fill`
  );
  for (const { name } of removals.filter(({ name }) => !fill[name])) {
    warnings.push(`Rows may still hold a removed option in ${name}; edit this file, or generate it again with --fill`);
  }
  const ofPlugins = storageOfPlugins(state.records, dialect);
  const withoutModel = plan.tables.filter((table) =>
    !plan.dropped.includes(table) && !ofPlugins.includes(dialect.fold(table.name)) &&
    !state.entities.some((one) => sameNames([one.table], [table.name], dialect))
  );
  if (plan.created.length > 0 && withoutModel.length > 0) {
    warnings.push(`Left as they are, with no model: ${withoutModel.map((table) => table.name).join(", ")}`);
  }
  const heading = [
    headerFor(dialect.family),
    ...[...changes, ...warnings].map((line) => comment(`  ${line}`)),
    ...picklistComments(state.entities, listed),
  ];
  return {
    name: nextName(migrations, name ?? (migrations.length === 0 ? "init" : changes[0].split(":")[0])),
    sql: `${heading.join("\n")}\n\n${textOf([...renames, drops, ...sections])}`,
    changes,
    warnings,
  };
}

/** Options that were recorded for an earlier column of the same name do not apply to a new column. */
function removalsOf(
  { picklists }: Scratch,
  { entities }: SchemaState,
  { created, altered }: MigrationPlan,
): RemovedOptions[] {
  const added = altered.flatMap((alteration) => alteration.added);
  return removedOptions(entities, picklists).filter(({ entity, field }) =>
    !created.includes(entity) && !added.includes(field)
  );
}

/** Checks that the new file runs, and leaves nothing more to change. */
async function dryRun(scratch: Scratch, sections: readonly SqlSection[], unfilled: readonly string[]): Promise<void> {
  await explainingFailure(async () => {
    await scratch.run({ name: NEW_FILE, sql: textOf(sections) });
    await scratch.writer.checkDependents?.(scratch.connection);
  }, unfilled);
  const state = await scratch.state();
  const left = [...changesOf(planFor(state)), ...objectPlanFor(state).changes];
  if (left.length > 0) throw new Error(`This needs a migration of your own: ${left.join("; ")}`);
}

async function explainingFailure(run: () => Promise<void>, unfilled: readonly string[] = []): Promise<void> {
  try {
    await run();
  } catch (cause) {
    const reason = messageOf(cause).replace(new RegExp(`^${NEW_FILE}, line \\d+: `), "");
    const advice = unfilled.length > 0 && /null/i.test(reason)
      ? `Say with --fill what existing rows get in ${unfilled.join(", ")}`
      : "Remove the cause in a migration of your own first";
    throw new Error(`The change would fail: ${reason}. ${advice}`, { cause });
  }
}

/** Describes the changes to the models that the files do not cover. */
export async function unmetChanges(
  migrations: readonly Migration[],
  database: Database,
  target: MigrationTarget,
): Promise<string[]> {
  return await Scratch.after(migrations, database, target, async (scratch) => {
    const state = await scratch.state();
    const plan = planFor(state);
    return [
      ...changesOf(plan),
      ...objectPlanFor(state).changes,
      ...removalsOf(scratch, state, plan).map(describeRemoval),
    ];
  });
}
