import type { Verdict } from "./section.ts";

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function number(value: number, digits = 0): string {
  return value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

/** The median, and half of the range as a share of it. */
export function withSpread(values: readonly number[], digits = 0): string {
  const middle = median(values);
  if (values.length < 2) return number(middle, digits);
  const spread = (Math.max(...values) - Math.min(...values)) / 2 / middle;
  return `${number(middle, digits)} ±${number(spread * 100)}%`;
}

// Both round towards a miss, so that no figure that misses reads as its target.
export function atLeast(what: string, value: number, target: number): Verdict {
  const figure = number(Math.floor(value * 100) / 100, 2);
  return { what, figure, target: `at least ${target}`, holds: value >= target };
}

export function atMost(what: string, value: number, target: number, unit = "", digits = 1): Verdict {
  const figure = number(Math.ceil(value * 10 ** digits) / 10 ** digits, digits);
  return {
    what,
    figure: `${figure} ${unit}`.trim(),
    target: `at most ${target} ${unit}`.trim(),
    holds: value <= target,
  };
}

/** A Markdown table, padded to be read in a terminal too. The first column is text, and the others are figures. */
export function table(head: readonly string[], rows: readonly (readonly string[])[]): string {
  const widths = head.map((title, i) => Math.max(3, title.length, ...rows.map((row) => row[i].length)));
  const rule = widths.map((width, i) => i === 0 ? "-".repeat(width) : ":".padStart(width, "-"));
  const pad = (cell: string, i: number) => i === 0 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]);
  return [head, rule, ...rows].map((row) => `| ${row.map(pad).join(" | ")} |`).join("\n");
}

export function verdictTable(verdicts: readonly Verdict[]): string {
  const rows = verdicts.map(({ what, figure, target, holds }) => [what, figure, target, holds ? "yes" : "**no**"]);
  return table(["What", "Figure", "Target", "Holds"], rows);
}
