import { wordsOf } from "./tokens.ts";

/** A word or phrase that a row must have. */
export interface SearchTerm {
  readonly tokens: readonly string[];
  /** Whether its last token may be the start of a longer one. */
  readonly isPrefix: boolean;
}

/** In a script without spaces, this many characters count as one word towards the limit. */
const CHARACTERS_PER_WORD = 4;

/** Phones type curly quotes in place of straight ones. */
const PHRASE = /["“„]([^"“”„]*)["“”]/;

/** Reads the text of a search. Only a pair of double quotes has a meaning; any other punctuation separates words. */
export function parseTerms(text: string): { terms: SearchTerm[]; wordCount: number } {
  const terms: SearchTerm[] = [];
  let wordCount = 0;
  let endsOpen = false;
  for (const [i, part] of text.split(PHRASE).entries()) {
    const words = wordsOf(part);
    if (words.length === 0) continue;
    const isPhrase = i % 2 === 1;
    for (const { tokens } of words) {
      wordCount += Math.ceil(tokens.length / CHARACTERS_PER_WORD);
      if (!isPhrase) terms.push({ tokens, isPrefix: false });
    }
    if (isPhrase) terms.push({ tokens: words.flatMap(({ tokens }) => tokens), isPrefix: false });
    endsOpen = !isPhrase && !words[words.length - 1].isUnspaced;
  }
  if (endsOpen) terms[terms.length - 1] = { ...terms[terms.length - 1], isPrefix: true };
  return { terms, wordCount };
}

/** What a field's `tokenText` contains exactly when the field has a term. */
export function needleOf({ tokens, isPrefix }: SearchTerm): string {
  return ` ${tokens.join(" ")}${isPrefix ? "" : " "}`;
}
