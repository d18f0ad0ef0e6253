const MAX_SHOWN = 60;

/** A caller's value as an error message shows it: quoted, escaped and short. */
export function show(value: unknown): string {
  if (typeof value === "string") {
    return JSON.stringify(value.length > MAX_SHOWN ? `${value.slice(0, MAX_SHOWN)}…` : value);
  }
  if (Array.isArray(value)) return "an array";
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? "an invalid Date" : "a Date";
  if (typeof value === "function") return "a function";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

/** `. Did you mean "x"?` for the nearest of the known names, or nothing when none is near. */
export function didYouMean(name: string, known: Iterable<string>): string {
  let nearest: string | undefined;
  let least = Math.max(2, Math.floor(name.length / 3)) + 1;
  for (const candidate of known) {
    if (Math.abs(candidate.length - name.length) >= least) continue;
    const distance = editDistance(name.toLowerCase(), candidate.toLowerCase());
    if (distance < least && distance < candidate.length) [nearest, least] = [candidate, distance];
  }
  return nearest === undefined ? "" : `. Did you mean ${show(nearest)}?`;
}

/** Insertions, deletions, replacements and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  let older: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const current = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      current[j] = Math.min(
        previous[j] + 1,
        current[j - 1] + 1,
        previous[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1),
        swapped ? older[j - 2] + 1 : Infinity,
      );
    }
    [older, previous] = [previous, current];
  }
  return previous[b.length];
}

/** A short checksum (32-bit FNV-1a over UTF-16 units). Index names hold it, so it never changes. */
export function checksum(text: string): string {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return hexOf(hash);
}

/** A 64-bit hash, to tell whether text has changed. It is not for secrets. */
export function fingerprint(text: string): string {
  let low = 0x811c9dc5 | 0;
  let high = 0x9e3779b9 | 0;
  for (let i = 0; i < text.length; i++) {
    low = Math.imul(low ^ text.charCodeAt(i), 0x85ebca6b);
    low ^= low >>> 15;
    high = Math.imul(high + low | 0, 0xc2b2ae35);
    high ^= high >>> 13;
  }
  return hexOf(high) + hexOf(low);
}

const HEX_BYTES = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

function hexOf(word: number): string {
  return HEX_BYTES[word >>> 24] + HEX_BYTES[word >>> 16 & 255] + HEX_BYTES[word >>> 8 & 255] + HEX_BYTES[word & 255];
}

const encoder = new TextEncoder();

/** The length of text in UTF-8. */
export function byteLength(text: string): number {
  return encoder.encode(text).length;
}

/** The names of the parameters in a path such as `/posts/:id`, in order. */
export function parameterNames(path: string): string[] {
  return Array.from(path.matchAll(/\/:(\w+)/g), ([, name]) => name);
}

/** Whether a value is an origin as a browser sends it, with no path and no slash at its end. */
export function isOrigin(value: unknown): boolean {
  return typeof value === "string" && /^[a-z][a-z\d+.-]*:\/\/[^/?#*\s]+$/.test(value);
}

/** A character as a `\u` escape. */
export function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}
