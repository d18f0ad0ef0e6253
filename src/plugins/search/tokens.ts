// Databases disagree on what a word is, so words are found here. A change to the result needs a new stored format.

/** How many characters of a word count. Postgres refuses a token of over 2,046 bytes. */
const MAX_TOKEN_CHARACTERS = 100;

/** Accents, and the soft hyphen and variation selectors, which only affect how text is drawn. */
const IGNORED = /[\u0300-\u036f\u00ad\ufe00-\ufe0f\u{e0100}-\u{e01ef}]/gu;

/** Letters that Unicode does not decompose. */
const FOLDED: Readonly<Record<string, string>> = {
  "ß": "ss",
  "ł": "l",
  "ø": "o",
  "æ": "ae",
  "œ": "oe",
  "đ": "d",
  "ı": "i",
  "ς": "σ",
};
const FOLDABLE = new RegExp(`[${Object.keys(FOLDED).join("")}]`, "g");

/** The scripts in which words are not set apart by spaces, with the two Japanese letters that belong to none. */
const UNSPACED = ["Han", "Hiragana", "Katakana", "Hangul", "Bopomofo", "Thai", "Lao", "Khmer", "Myanmar"]
  .map((script) => `\\p{Script=${script}}`).join("") + "ー〆";
const UNSPACED_RUN = new RegExp(`([${UNSPACED}]+)`, "u");
const EXTRA_MARKS = /([\p{M}\uff9e\uff9f]{30})[\p{M}\uff9e\uff9f]+/gu;
const WORD = /[\p{L}\p{N}][\p{L}\p{N}\p{Mn}\p{Mc}]*/gu;

/** Tokens that must follow one another. */
export interface Word {
  readonly tokens: readonly string[];
  /** Whether it is in a script without spaces, so that each character is a token. */
  readonly isUnspaced: boolean;
}

/** The words of a text, without case or accents. They have only letters, digits and marks. */
export function wordsOf(text: string): Word[] {
  const folded = normalize(
    normalize(text, "NFKD").toLowerCase().replace(IGNORED, "").replace(FOLDABLE, (letter) => FOLDED[letter]),
    "NFC",
  );
  const words: Word[] = [];
  for (const run of folded.match(WORD) ?? []) {
    for (const [i, part] of run.split(UNSPACED_RUN).entries()) {
      const isUnspaced = i % 2 === 1;
      if (part !== "") words.push({ tokens: isUnspaced ? [...part] : [shortened(part)], isUnspaced });
    }
  }
  return words;
}

/** Normalizing takes quadratic time in a run of marks, so only as many are kept as any real text has. */
function normalize(text: string, form: "NFKD" | "NFC"): string {
  return text.replace(EXTRA_MARKS, "$1").normalize(form);
}

function shortened(token: string): string {
  if (token.length <= MAX_TOKEN_CHARACTERS) return token;
  return [...token.slice(0, 2 * MAX_TOKEN_CHARACTERS)].slice(0, MAX_TOKEN_CHARACTERS).join("");
}

/** The tokens of a text, with a space before and after each, so that a plain substring test finds a word or phrase. */
export function tokenText(text: string): string {
  return ` ${wordsOf(text).map(({ tokens }) => `${tokens.join(" ")} `).join("")}`;
}
