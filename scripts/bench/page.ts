// Writes results into docs/performance.md, each between a pair of comments that bear its name.
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./processes.ts";

const PAGE = join(ROOT, "docs", "performance.md");
const CHART = "performance.svg";
const CHART_TEXT = "Requests a second for each server, as bars. The table below has the same figures.";

function split(name: string): { before: string; within: string; after: string } {
  const page = readFileSync(PAGE, "utf8");
  const opening = `<!-- bench:${name} -->`;
  const [start, end] = [page.indexOf(opening), page.indexOf(`<!-- /bench:${name} -->`)];
  if (start < 0 || end < start) throw new Error(`${PAGE} needs ${opening} and then <!-- /bench:${name} -->`);
  const from = start + opening.length;
  return { before: page.slice(0, from), within: page.slice(from, end), after: page.slice(end) };
}

function replace(name: string, text: string): void {
  const { before, after } = split(name);
  writeFileSync(PAGE, `${before}\n\n${text}\n\n${after}`);
  execFileSync("deno", ["fmt", "--quiet", PAGE], { cwd: ROOT });
}

const unwrapped = (text: string): string => text.trim().replace(/\s+/g, " ");

/** Checks, before anything is measured, that the page has a place for these sections. */
export function openPage(machine: string, sections: readonly string[], isWhole: boolean) {
  sections.forEach(split);
  const named = unwrapped(split("machine").within);
  const isOther = named !== "" && named !== unwrapped(machine);
  if (isOther && !isWhole) {
    throw new Error(`The page's figures are from another machine or other versions, so write all sections:\n${named}`);
  }
  // No figure may stay under the name of a machine that it is not from.
  if (isOther) {
    for (const [, name] of readFileSync(PAGE, "utf8").matchAll(/<!-- bench:(\w+) -->/g)) replace(name, "");
  }
  return {
    write(name: string, text: string, chart?: string): void {
      replace("machine", machine);
      replace(name, chart ? `![${CHART_TEXT}](${CHART})\n\n${text}` : text);
      if (!chart) return;
      writeFileSync(join(ROOT, "docs", CHART), chart);
      execFileSync("deno", ["fmt", "--quiet", "--permit-no-files", join("docs", CHART)], { cwd: ROOT });
    },
  };
}
