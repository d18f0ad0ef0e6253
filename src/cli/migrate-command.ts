import { join } from "node:path";
import process from "node:process";
import { applyMigrations, generateMigration, migrationStatus } from "../migrate/mod.ts";
import { filesOf } from "../migrate/migration-folder.ts";
import { unmetChanges } from "../migrate/generate/generate.ts";
import { unlistedValues } from "../migrate/generate/picklists.ts";
import { attachmentOf, connected, isReachable, type MigrationTarget, targetOf, targetsOf } from "../migrate/target.ts";
import type { Database } from "../core/store/database.ts";
import { didYouMean, show } from "../core/support/text.ts";
import { type Command, type Flags, listFlag, stringFlag, UsageError } from "./command.ts";
import { kindOf } from "./databases.ts";
import { openTarget } from "./target.ts";
import { printable, printWarning, styled } from "./terminal.ts";

/** What an action works on. */
interface ActionContext {
  readonly api: { readonly fetch: unknown };
  readonly model: string | undefined;
  readonly target: MigrationTarget;
  readonly folder: string;
  readonly flags: Flags;
}

const ACTIONS: Record<string, { options: string[]; run(context: ActionContext): Promise<number | void> }> = {
  generate: { options: ["name", "rename", "fill", "allow-data-loss", "baseline", "scratch"], run: generate },
  apply: { options: ["allow-ahead"], run: apply },
  status: { options: ["check", "scratch"], run: status },
};

const EXIT_MILLISECONDS = 200;

export const command: Command = {
  help: `Usage: restmill migrate <generate | apply | status> <module> [options]

Keeps a database in line with the models of a module that exports { fetch: api.fetch }.

  generate   Writes the next SQL file, from what the files so far produce to what the models say.
  apply      Runs the files that the database has not had, each all or nothing.
  status     Lists what is applied and pending, and what the models ask for beyond that.

  --dir FOLDER        Where the files are. The default is migrations.
  --model NAME        Works on the database that this model has of its own. It needs --dir.
  --name WORDS        generate: what the file is called after its number.
  --rename OLD=NEW    generate: a table (Post=Article) or column (Post.title=headline). Repeat it for more.
  --fill COLUMN=SQL   generate: what rows get in a new or no longer nullable column ("Post.slug=lower(title)"),
                      or in place of a removed option of a picklist.
  --allow-data-loss   generate: lets a table or column be dropped, or a type be narrowed.
  --baseline          generate: writes the first file from the tables that the database already has.
  --allow-ahead       apply: accepts a database that has had all the files, and then later ones.
  --scratch URL       generate, status: an empty Postgres database to try the files in, in place of PGlite.
  --check             status: exits with 1 unless everything is applied and the models ask for nothing more.`,
  options: {
    dir: { type: "string" },
    model: { type: "string" },
    name: { type: "string" },
    rename: { type: "string", multiple: true },
    fill: { type: "string", multiple: true },
    "allow-data-loss": { type: "boolean" },
    baseline: { type: "boolean" },
    "allow-ahead": { type: "boolean" },
    scratch: { type: "string" },
    check: { type: "boolean" },
  },
  async run([action, module, ...rest], flags) {
    checkUsage(action, flags);
    if (module === undefined || rest.length > 0) throw new UsageError(`migrate ${action} takes one module`);
    if (kindOf(module) !== "module") throw new UsageError(`migrate ${action} takes a module, which has the models`);
    const { api, close } = await openTarget(module);
    try {
      const attachment = attachmentOf(api);
      if (!attachment) throw new Error(`${module} exports no API; add: export default { fetch: api.fetch }`);
      const model = stringFlag(flags, "model");
      const target = targetOf(attachment, model);
      if (model === undefined) warnOfOtherDatabases(targetsOf(attachment).filter((other) => other !== target));
      return await ACTIONS[action].run({ api, model, target, folder: String(flags.dir ?? "migrations"), flags });
    } finally {
      await close();
      // The module may have started a timer, a pool or a server of its own.
      setTimeout(() => process.exit(), EXIT_MILLISECONDS).unref();
    }
  },
};

function checkUsage(action: string | undefined, flags: Flags): void {
  const names = Object.keys(ACTIONS);
  if (action === undefined || !names.includes(action)) {
    throw new UsageError(`migrate takes generate, apply or status first${didYouMean(action ?? "", names)}`);
  }
  const unknown = Object.keys(flags).find((name) => !["dir", "model", ...ACTIONS[action].options].includes(name));
  if (unknown) throw new UsageError(`migrate ${action} has no option --${unknown}`);
  const empty = Object.keys(flags).find((name) => flags[name] === "");
  if (empty) throw new UsageError(`--${empty} needs a value`);
  if (flags.model && !flags.dir) throw new UsageError("--model needs --dir, as each database has a folder of its own");
}

function warnOfOtherDatabases(others: readonly MigrationTarget[]): void {
  for (const { entities: [{ name }] } of others) {
    printWarning(`${name} has a database of its own; for that one, add --model ${name} --dir <its folder>`);
  }
}

async function generate({ api, model, target, folder, flags }: ActionContext): Promise<void> {
  const generated = await generateMigration(api, folder, {
    model,
    scratch: await scratchFor(target, folder, flags),
    name: stringFlag(flags, "name"),
    rename: pairsOf(flags, "rename", "Post.title=headline"),
    fill: pairsOf(flags, "fill", "Post.views=0"),
    allowDataLoss: flags["allow-data-loss"] === true,
    baseline: flags.baseline === true,
  });
  if (!generated) return console.log("Nothing to generate: the migrations produce what the models say.");
  printList(`Wrote ${join(folder, generated.name)}`, generated.changes);
  generated.warnings.forEach(printWarning);
}

async function apply({ api, model, target, folder, flags }: ActionContext): Promise<void> {
  if (!await isReachable(target, undefined)) {
    throw new Error("D1 cannot be reached from here; run: wrangler d1 migrations apply <database>");
  }
  const onApplied = (name: string): void => console.log(printable(`Applied ${name}`));
  const applied = await applyMigrations(api, folder, { model, onApplied, allowAhead: flags["allow-ahead"] === true });
  if (applied.length === 0) console.log("Nothing to apply.");
}

async function status({ api, model, target, folder, flags }: ActionContext): Promise<number> {
  const files = filesOf(folder, target, {});
  let [isBroken, isBehind, isApplied] = [false, false, false];
  if (await isReachable(target, undefined)) {
    const { applied, pending, edited, missing } = await migrationStatus(api, folder, { model });
    for (const name of applied) printFile(edited.includes(name) ? "edited" : "applied", name);
    for (const name of missing) printFile("missing", name);
    for (const name of pending) printFile("pending", name);
    [isBroken, isBehind] = [edited.length + missing.length > 0, pending.length > 0];
    isApplied = applied.length > 0 && !isBehind;
  } else {
    printWarning("D1 cannot be reached from here; for what is pending, run: wrangler d1 migrations list <database>");
  }

  const changes = await unmetChanges(files, await scratchFor(target, folder, flags), target);
  if (changes.length === 0) console.log("The migrations produce what the models say.");
  else printList("The models have moved on; run restmill migrate generate for:", changes);
  if (isApplied && changes.length === 0) await warnOfValues(target);
  return Number(isBroken || (flags.check === true && (isBehind || changes.length > 0)));
}

function warnOfValues(target: MigrationTarget): Promise<void> {
  return connected(target, undefined, async (connection) => {
    for await (const warning of unlistedValues(connection, target.entities)) printWarning(warning);
  });
}

const COLOURS = { applied: "green", pending: "yellow", edited: "red", missing: "red" } as const;

function printFile(state: keyof typeof COLOURS, name: string): void {
  console.log(`${styled(COLOURS[state], state.padEnd(8))} ${printable(name)}`);
}

function printList(title: string, items: readonly string[]): void {
  console.log([title, ...items].map(printable).join("\n  "));
}

function pairsOf(flags: Flags, option: string, example: string): Record<string, string> {
  const pairs = new Map<string, string>();
  for (const text of listFlag(flags, option)) {
    const [, name, value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
    if (!name) throw new UsageError(`--${option} takes a pair such as ${example}, not ${show(text)}`);
    if (pairs.has(name)) throw new UsageError(`--${option} names ${name} twice`);
    pairs.set(name, value);
  }
  return Object.fromEntries(pairs);
}

async function installedExtensions(target: MigrationTarget): Promise<string[]> {
  const { rows } = await connected(
    target,
    undefined,
    (connection) => connection.query("select extname from pg_extension", []),
  );
  return rows.map(({ extname }) => String(extname));
}

async function scratchFor(target: MigrationTarget, folder: string, { scratch, baseline }: Flags): Promise<Database> {
  if (target.schema.family === "sqlite") {
    if (scratch) throw new UsageError("--scratch is only for Postgres and PGlite");
    return (await import("../stores/sql/drivers/sqlite.ts")).sqlite(":memory:");
  }
  if (!scratch) {
    const { extensionsIn, scratchPglite } = await import("./scratch-pglite.ts");
    return await scratchPglite(
      baseline ? await installedExtensions(target) : extensionsIn(filesOf(folder, target, {})),
    );
  }
  if (!/^postgres(?:ql)?:\/\//.test(String(scratch))) throw new UsageError("--scratch takes a postgres:// URL");
  return (await import("../stores/sql/drivers/postgres.ts")).postgres(String(scratch));
}
