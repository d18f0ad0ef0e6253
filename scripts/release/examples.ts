/** A `ts` block of a Markdown page. */
export interface Example {
  /** The line of the page on which its code starts. */
  readonly line: number;
  readonly code: string;
}

export function examplesIn(markdown: string): Example[] {
  const blocks = markdown.matchAll(/^([ \t]*)```(?:ts|typescript)\b.*\n([^]*?)^\1```/gm);
  return Array.from(blocks, ({ index, 1: indent, 2: code }) => ({
    line: markdown.slice(0, index).split("\n").length + 1,
    code: code.replace(new RegExp(`^${indent}`, "gm"), ""),
  }));
}
