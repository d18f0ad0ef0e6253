import process from "node:process";

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 } as const;

/** Text in a style, if the stream is a terminal and `NO_COLOR` is not set. */
export function styled(style: keyof typeof STYLES, text: string, stream: { isTTY?: boolean } = process.stdout): string {
  const plain = !stream.isTTY || process.env.NO_COLOR || process.env.TERM === "dumb";
  return plain ? text : `\x1b[${STYLES[style]}m${text}\x1b[0m`;
}

/** Text without the password of any URL in it. */
export function withoutPasswords(text: string): string {
  return text
    .replace(/(:\/\/[^:/\s]*:).*@/g, "$1***@")
    .replace(/([?&]\w*password=)[^&\s"]*/gi, "$1***");
}

/** Text that is safe to print on one line: names come from databases and files, and may hold anything. */
export function printable(text: string): string {
  return withoutPasswords(text).replace(/\s*\n\s*/g, " ").replace(/\p{Cc}/gu, "\uFFFD");
}

/** What an error says, on one line. */
export function oneLine(error: unknown): string {
  // A host with several addresses fails once for each, and says nothing itself.
  if (error instanceof AggregateError && !error.message) return oneLine(error.errors[0]);
  return printable(error instanceof Error ? error.message : String(error));
}

export function printError(text: string): void {
  process.stderr.write(`${styled("red", "restmill:", process.stderr)} ${printable(text)}\n`);
}

export function printWarning(text: string): void {
  process.stderr.write(`${styled("yellow", "Note:", process.stderr)} ${printable(text)}\n`);
}
