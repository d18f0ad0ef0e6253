import { basename, resolve } from "node:path";
import { type Command, UsageError } from "./command.ts";
import { choicesOf } from "./init/choices.ts";
import { PACKAGE_MANAGERS, type ProjectPlan } from "./init/manifest.ts";
import { ownPackage } from "./init/own-package.ts";
import { projectFiles } from "./init/project-files.ts";
import { devOrigin } from "./init/readme.ts";
import { writeNewFiles } from "./init/write-files.ts";
import { printable } from "./terminal.ts";

/** A Worker's name must fit in a host name. */
const MAX_NAME_LENGTH = 50;

export const command: Command = {
  help: `Usage: restmill init [folder] [options]

Makes a project with a model, access rules, accounts, the admin page, a migration and tests. The default folder is the
current one. If the folder has any of the project's files, nothing is written.

  --runtime NAME   node, deno, bun or workers. The default is the runtime that runs this command.
  --database NAME  sqlite (the default), pglite or postgres. For workers, d1 (the default) or postgres.

At a terminal, it asks for what the options leave open.`,
  options: { runtime: { type: "string" }, database: { type: "string" } },
  async run([folder = ".", ...rest], flags) {
    if (rest.length > 0) throw new UsageError(`init takes one folder, and was given ${rest.length + 1}`);
    if (folder === "") throw new UsageError("The name of the folder is empty");
    const plan = { ...await choicesOf(flags), name: projectNameOf(folder), own: ownPackage() };
    writeNewFiles(folder, projectFiles(plan));
    printNextSteps(folder, plan);
  },
};

function projectNameOf(folder: string): string {
  const letters = basename(resolve(folder)).normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  const name = letters.slice(0, MAX_NAME_LENGTH).match(/[a-z\d]+/g)?.join("-");
  // A package that had the library's name would import itself in place of the library.
  return name && name !== "restmill" ? name : "app";
}

function printNextSteps(folder: string, plan: ProjectPlan): void {
  const { install, run } = PACKAGE_MANAGERS[plan.runtime];
  const quoted = /^[\w./-]+$/.test(folder) ? folder : `'${folder.replaceAll("'", "'\\''")}'`;
  const steps = [...resolve(folder) === resolve() ? [] : [`cd ${printable(quoted)}`], install, `${run} dev`];
  const next = plan.database === "postgres" ? "Set DATABASE_URL in its file .env, and then run" : "To start it, run";
  console.log(`Made a project for ${plan.runtime} and ${plan.database}. ${next}:\n\n  ${steps.join("\n  ")}\n`);
  console.log(`The API reference is then at ${devOrigin(plan)}/api/docs. README.md has the next steps.`);
}
