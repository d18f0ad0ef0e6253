const LINE_END = /\r\n?|\n/g;

/** How many line ends of any kind some text holds. */
export function countLineEnds(text: string): number {
  return text.match(LINE_END)?.length ?? 0;
}

/** What follows the first lines of some text. */
export function afterLines(text: string, lines: number): string {
  if (lines === 0) return text;
  let seen = 0;
  for (const { 0: end, index } of text.matchAll(LINE_END)) {
    if (++seen === lines) return text.slice(index + end.length);
  }
  return "";
}

/** The length of the lines that are surely whole. A return at the very end may be half of a line end. */
export function wholeLinesLength(text: string): number {
  return Math.max(text.lastIndexOf("\n"), text.slice(0, -1).lastIndexOf("\r")) + 1;
}
