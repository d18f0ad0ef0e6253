import { show } from "../../../core/support/text.ts";
import type { Text } from "./encoding.ts";
import { unreadable } from "./issues.ts";
import { MAX_ROW_LENGTH } from "./records.ts";

/** The text of one object in a file, and where it starts. */
export interface JsonRecord {
  readonly line: number;
  readonly column: number;
  readonly text: string;
}

/** For each state between rows, the characters that may come next and the state that each leads to. */
const GRAMMAR = {
  start: { "[": "firstItem", "{": "lines" },
  lines: { "{": "lines" },
  firstItem: { "{": "afterItem", "]": "end" },
  afterItem: { ",": "nextItem", "]": "end" },
  nextItem: { "{": "afterItem" },
  end: {},
} as const;

type SplitterState = keyof typeof GRAMMAR;

const EXPECTED: Readonly<Record<SplitterState, string>> = {
  start: "a JSON array of objects, or an object on each line,",
  lines: "an object",
  firstItem: "an object",
  afterItem: "a comma or ]",
  nextItem: "an object",
  end: "nothing after the array",
};

/** Splits a JSON array or JSON Lines into the texts of its objects, in batches, without parsing them. */
export async function* jsonRecordsOf(text: Text, mayBeEmpty: boolean): AsyncGenerator<JsonRecord[]> {
  const splitter = new Splitter();
  for await (const chunk of text()) yield splitter.take(chunk);
  splitter.finish(mayBeEmpty);
}

class Splitter {
  #state: SplitterState = "start";
  #line = 1;
  #column = 0;
  #previous = "";
  /** The object that has begun, with its text from earlier chunks. */
  #open: JsonRecord | undefined;
  #depth = 0;
  #inString = false;
  #isEscaped = false;

  take(chunk: string): JsonRecord[] {
    const records: JsonRecord[] = [];
    let from = 0;
    for (let i = 0; i < chunk.length; i++) {
      const character = chunk[i];
      this.#column++;
      if (!this.#open) {
        this.#betweenRows(character);
        from = i;
      } else if (this.#closesRow(character)) {
        records.push({ ...this.#open, text: this.#open.text + chunk.slice(from, i + 1) });
        this.#open = undefined;
      }
      if (character === "\r" || (character === "\n" && this.#previous !== "\r")) this.#line++;
      if (character === "\r" || character === "\n") this.#column = 0;
      this.#previous = character;
    }
    if (!this.#open) return records;
    const { line, column, text } = this.#open = { ...this.#open, text: this.#open.text + chunk.slice(from) };
    if (text.length <= MAX_ROW_LENGTH) return records;
    throw unreadable(`The row is longer than ${MAX_ROW_LENGTH} characters; see that it is closed`, line, column);
  }

  finish(mayBeEmpty: boolean): void {
    if (this.#state === "start" && !mayBeEmpty) throw unreadable("The file is empty");
    if (this.#open) throw unreadable("An object is opened here and never closed", this.#open.line, this.#open.column);
    if (this.#state === "start" || this.#state === "lines" || this.#state === "end") return;
    throw unreadable("The array is never closed, so the file is incomplete", this.#line);
  }

  #betweenRows(character: string): void {
    // Files that were joined have a byte-order mark where each began, which counts as white space here.
    if (/\s/.test(character)) return;
    const allowed: Readonly<Record<string, SplitterState | undefined>> = GRAMMAR[this.#state];
    const next = allowed[character];
    if (!next) {
      throw unreadable(`Expected ${EXPECTED[this.#state]} but found ${show(character)}`, this.#line, this.#column);
    }
    this.#state = next;
    if (character !== "{") return;
    this.#open = { line: this.#line, column: this.#column, text: "" };
    this.#depth = 1;
  }

  #closesRow(character: string): boolean {
    if (this.#inString && (character === "\n" || character === "\r")) {
      throw unreadable("A string is not closed by the end of its line", this.#line, this.#column);
    }
    if (this.#isEscaped) this.#isEscaped = false;
    else if (character === '"') this.#inString = !this.#inString;
    else if (this.#inString) this.#isEscaped = character === "\\";
    else if (character === "{") this.#depth++;
    else if (character === "}") return --this.#depth === 0;
    return false;
  }
}
