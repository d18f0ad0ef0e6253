import process from "node:process";

const BAR_WIDTH = 20;
const REDRAW_MILLISECONDS = 100;
const CLEAR_LINE = "\r\x1b[K";

/** A number of rows, in words. */
export function rowsInWords(count: number): string {
  return `${count.toLocaleString("en-US")} ${count === 1 ? "row" : "rows"}`;
}

/** One line on standard error that shows how far a command has come. Only a terminal is shown it. */
export class ProgressBar {
  readonly #shown = Boolean(process.stderr.isTTY) && process.env.TERM !== "dumb";
  #drawnAt = -Infinity;
  #label = "";

  /** Shows a share from 0 to 1. */
  show(share: number, label: string): void {
    const isDue = label !== this.#label || performance.now() - this.#drawnAt >= REDRAW_MILLISECONDS;
    if (!this.#shown || !isDue) return;
    [this.#drawnAt, this.#label] = [performance.now(), label];
    const done = Number.isFinite(share) ? Math.min(share, 1) : 1;
    const bar = "#".repeat(Math.round(done * BAR_WIDTH)).padEnd(BAR_WIDTH, "-");
    const line = `[${bar}] ${String(Math.floor(done * 100)).padStart(3)}% ${label}`;
    // A line that wrapped could not be drawn over.
    process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
  }

  clear(): void {
    if (this.#label !== "") process.stderr.write(CLEAR_LINE);
  }
}
