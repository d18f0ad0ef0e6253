// `npm run bench`: runs the sections that are named, or all, and prints each figure beside its target.
import process from "node:process";
import { verdictTable } from "./figures.ts";
import { parseCommand } from "./flags.ts";
import { describeMachine } from "./machine.ts";
import { openPage } from "./page.ts";
import { requireLoadTools } from "./processes.ts";
import { interrupt, progress, type Section, type Verdict } from "./section.ts";
import { bulk } from "./sections/bulk.ts";
import { changes } from "./sections/changes.ts";
import { costly } from "./sections/costly.ts";
import { counts } from "./sections/counts.ts";
import { csv } from "./sections/csv.ts";
import { cursors } from "./sections/cursors.ts";
import { d1 } from "./sections/d1.ts";
import { files } from "./sections/files.ts";
import { limits } from "./sections/limits.ts";
import { memory } from "./sections/memory.ts";
import { postgres } from "./sections/postgres.ts";
import { rule } from "./sections/rule.ts";
import { runtimes } from "./sections/runtimes.ts";
import { scale } from "./sections/scale.ts";
import { search } from "./sections/search.ts";
import { sqlite } from "./sections/sqlite.ts";
import { startup } from "./sections/startup.ts";
import { streams } from "./sections/streams.ts";
import { worker } from "./sections/worker.ts";

const SECTIONS: Record<string, Section> = {
  sqlite,
  runtimes,
  rule,
  counts,
  postgres,
  bulk,
  scale,
  d1,
  worker,
  memory,
  cursors,
  search,
  changes,
  streams,
  startup,
  limits,
  csv,
  files,
  costly,
};

async function main(): Promise<void> {
  const command = parseCommand(process.argv.slice(2), SECTIONS);
  if (!command) return;
  if (command.sections.some((name) => SECTIONS[name].contenders)) requireLoadTools();
  const machine = describeMachine();
  const isWhole = Object.entries(SECTIONS).every(([name, one]) => one.onlyByName || command.sections.includes(name));
  const page = command.write ? openPage(machine, command.sections, isWhole) : undefined;
  console.log(machine);

  const verdicts: Verdict[] = [];
  for (const name of command.sections) {
    progress(`Section ${name}`);
    const findings = await SECTIONS[name].run({ ...command.settings, section: name });
    if (!findings) continue;
    verdicts.push(...findings.verdicts);
    console.log(`\n## ${SECTIONS[name].title}\n\n${findings.text}\n`);
    if (findings.verdicts.length > 0) console.log(`${verdictTable(findings.verdicts)}\n`);
    page?.write(name, findings.text, findings.chart);
  }
  const missed = verdicts.filter(({ holds }) => !holds);
  if (command.sections.length > 1 && missed.length > 0) console.log(`## Missed\n\n${verdictTable(missed)}\n`);
  if (verdicts.length > 0) console.log(`${verdicts.length - missed.length} of ${verdicts.length} figures hold.`);
  progress("Done");
}

for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, interrupt);

await main().catch((error) => {
  console.error(error.message);
  process.exit(1);
});
