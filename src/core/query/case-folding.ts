/** A letter, and the letter that it folds to. */
export type Swap = readonly [from: string, to: string];

const isOneCharacter = (text: string): boolean => text.length === ((text.codePointAt(0) ?? 0) > 0xffff ? 2 : 1);

/** Unicode's simple case folding: the one character that stands for all cases of a letter. */
function foldCharacter(character: string): string {
  // Dotless i has the capital I in Turkish only.
  if (character === "ı") return character;
  const upper = character.toUpperCase();
  const lower = (isOneCharacter(upper) ? upper : character).toLowerCase();
  return isOneCharacter(lower) ? lower : character;
}

// Every letter with more cases than a small one and its capital (σ ς Σ, k K K) lies below this code point.
const IRREGULAR_END = 0x2200;
let irregular: Map<string, string[]> | undefined;

function irregularCases(): Map<string, string[]> {
  if (irregular) return irregular;
  irregular = new Map();
  for (let code = 0x80; code < IRREGULAR_END; code++) {
    const character = String.fromCharCode(code);
    const folded = foldCharacter(character);
    if (folded !== character && folded.toUpperCase() !== character) {
      irregular.set(folded, [...irregular.get(folded) ?? [], character]);
    }
  }
  return irregular;
}

/** Every case of a letter, the folded one first. */
export function casesOf(character: string): string[] {
  const folded = foldCharacter(character);
  const upper = folded.toUpperCase();
  const regular = upper !== folded && isOneCharacter(upper) && foldCharacter(upper) === folded ? [upper] : [];
  return [folded, ...regular, ...irregularCases().get(folded) ?? []];
}

/**
 * Folds text that is searched for, and lists the swaps beyond ASCII that fold the same letters elsewhere. Other letters
 * cannot be part of a match, so a database needs no knowledge of Unicode, and every database gives the same answer.
 */
export function foldNeedle(needle: string): { text: string; swaps: Swap[] } {
  const characters = Array.from(needle, foldCharacter);
  const swaps = [...new Set(characters)].flatMap((to) =>
    casesOf(to).slice(1).filter((from) => from > "\x7f").map((from): Swap => [from, to])
  );
  return { text: characters.join(""), swaps };
}
