// `npm run bench`: runs the sections that are named, or all, and prints each figure beside its target.
import process from "node:process";
import { verdictTable } from "./figures.ts";
import { parseCommand } from "./flags.ts";
import { describeMachine } from "./machine.ts";
import { requireLoadTools } from "./processes.ts";
import { progress, type Section, type Verdict } from "./section.ts";
import { sqlite } from "./sections/sqlite.ts";

const SECTIONS: Record<string, Section> = { sqlite };

async function main(): Promise<void> {
  const command = parseCommand(process.argv.slice(2), SECTIONS);
  if (!command) return;
  if (command.sections.some((name) => SECTIONS[name].contenders)) requireLoadTools();
  const machine = describeMachine();
  console.log(`${machine}\n`);

  const verdicts: Verdict[] = [];
  for (const name of command.sections) {
    progress(`Section ${name}`);
    const findings = await SECTIONS[name].run({ ...command.settings, section: name });
    if (!findings) continue;
    verdicts.push(...findings.verdicts);
    const text = findings.verdicts.length > 0
      ? `${findings.text}\n\n${verdictTable(findings.verdicts)}`
      : findings.text;
    console.log(`\n## ${SECTIONS[name].title}\n\n${text}\n`);
  }
  if (verdicts.length > 0) console.log(`${verdicts.filter(({ holds }) => holds).length} of ${verdicts.length} hold.`);
}

// An orderly exit ends the servers and removes the data.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

await main().catch((error) => {
  console.error(error.message);
  process.exit(1);
});
