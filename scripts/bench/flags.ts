import { join } from "node:path";
import { parseArgs } from "node:util";
import { ROOT } from "./processes.ts";
import type { Section, Settings } from "./section.ts";

const HELP = `Usage: npm run bench -- [section ...] [options]

  --only A,B      Only these contenders.
  --request A,B   Only these requests.
  --rounds N      Timed rounds. The default is 7.
  --seconds N     The length of each contender's run in a round. The default is 1.
  --warm-up N     The length of its run in the round that is not timed. The default is 3.
  --shapes N      The requests of the memory section. The default is 100000.
  --cpu-prof      Profiles restmill's servers on Node, into .cache/profiles.
  --write         Writes the tables and the chart into docs/performance.md.

Sections:`;

const OPTIONS = {
  "only": { type: "string" },
  "request": { type: "string" },
  "rounds": { type: "string", default: "7" },
  "seconds": { type: "string", default: "1" },
  "warm-up": { type: "string", default: "3" },
  "shapes": { type: "string", default: "100000" },
  "cpu-prof": { type: "boolean" },
  "write": { type: "boolean" },
  "help": { type: "boolean", short: "h" },
} as const;

export interface Command {
  readonly sections: readonly string[];
  readonly settings: Omit<Settings, "section">;
  readonly write: boolean;
}

const choicesOf = (section: Section) => section.choices ?? section.contenders?.map(({ name }) => name) ?? [];
const requestsOf = (section: Section): readonly string[] => section.requests ?? [];

/** Reads the command line. It gives nothing if that asked for help. */
export function parseCommand(args: string[], all: Record<string, Section>): Command | undefined {
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  if (values.help) return void console.log(helpFor(all));

  const usual = Object.keys(all).filter((name) => !all[name].onlyByName);
  const named = among("section", positionals.length > 0 ? positionals : usual, Object.keys(all))!;
  const only = among("contender", values.only?.split(","), named.flatMap((name) => choicesOf(all[name])));
  const requests = among("request", values.request?.split(","), named.flatMap((name) => requestsOf(all[name])));
  if (values.write && (only || requests || values["cpu-prof"])) {
    throw new Error("--write takes whole sections at full speed, so it cannot go with --only, --request or --cpu-prof");
  }

  const offers = (offered: readonly string[], asked?: string[]) => asked?.some((one) => offered.includes(one)) ?? true;
  const sections = named.filter((name) =>
    offers(choicesOf(all[name]), only) && offers(requestsOf(all[name]), requests)
  );
  if (sections.length === 0) throw new Error("No section has both that contender and that request");

  function count(flag: "rounds" | "seconds" | "warm-up" | "shapes"): number {
    if (/^[1-9]\d*$/.test(values[flag])) return Number(values[flag]);
    throw new Error(`--${flag} takes a whole number from 1 up, not "${values[flag]}"`);
  }
  const profiles = values["cpu-prof"] ? join(ROOT, ".cache", "profiles") : undefined;
  return {
    sections,
    settings: {
      only,
      requests,
      profiles,
      rounds: count("rounds"),
      seconds: count("seconds"),
      warmUp: count("warm-up"),
      shapes: count("shapes"),
    },
    write: values.write ?? false,
  };
}

function among(kind: string, given: string[] | undefined, known: readonly string[]): string[] | undefined {
  const unknown = given?.find((name) => !known.includes(name));
  if (unknown === undefined) return given;
  const hint = known.length > 0 ? `choose among ${[...new Set(known)].join(", ")}` : "these sections have none";
  throw new Error(`There is no ${kind} "${unknown}"; ${hint}`);
}

function helpFor(all: Record<string, Section>): string {
  const lines = [HELP];
  for (const [name, section] of Object.entries(all)) {
    lines.push(`  ${name.padEnd(10)}${section.title}${section.onlyByName ? " (only when named)" : ""}`);
    if (choicesOf(section).length > 0) lines.push(`              --only ${choicesOf(section)}`);
    if (section.requests) lines.push(`              --request ${section.requests}`);
  }
  return lines.join("\n");
}
