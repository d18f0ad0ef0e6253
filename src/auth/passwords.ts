import { fromBase64, toBase64Url } from "../core/support/bytes.ts";

/** The most that Workers allow. */
const ITERATIONS = 100_000;
const MAX_ITERATIONS = 9_999_999;
const SALT_BYTES = 16;

/** A way to hash a password. Its pattern captures the iterations, the salt and the hash of the stored text. */
interface Scheme {
  readonly pattern: RegExp;
  readonly digest: string;
  /** The same password can reach a server in several Unicode spellings. */
  readonly normalizes: boolean;
}

const OWN: Scheme = {
  pattern: /^\$pbkdf2-sha512\$i=([1-9]\d{0,6})\$([\w-]{22})\$([\w-]{43})$/,
  digest: "SHA-512",
  normalizes: true,
};
const NANOKA: Scheme = {
  pattern: /^\$pbkdf2\$([1-9]\d{0,6})\$([\w-]{22})\$([\w-]{43})$/,
  digest: "SHA-256",
  normalizes: false,
};

/** How much work a hash takes. */
export interface HashOptions {
  /** Rounds of PBKDF2. The default is 100,000, which is the most that Workers allow. */
  readonly iterations?: number;
}

/** Returns a salted hash of a password. The hash includes its settings, so that they can be raised later. */
export async function hashPassword(password: string, options: HashOptions = {}): Promise<string> {
  const iterations = iterationsOf(options);
  const salt = crypto.getRandomValues(new Uint8Array(SALT_BYTES));
  const hash = await derive(password, OWN, { salt, iterations });
  return `$pbkdf2-sha512$i=${iterations}$${toBase64Url(salt)}$${toBase64Url(hash)}`;
}

/**
 * Checks a password against a stored hash, which may be one of Nanoka's. With no hash, it takes as long as hashing with
 * `options` does.
 */
export async function verifyPassword(
  password: string,
  stored: string | null | undefined,
  options: HashOptions = {},
): Promise<boolean> {
  for (const scheme of [OWN, NANOKA]) {
    const [, iterations, salt, hash] = scheme.pattern.exec(stored ?? "") ?? [];
    if (!hash) continue;
    const derived = await derive(password, scheme, { salt: fromBase64(salt), iterations: Number(iterations) });
    return equalInConstantTime(derived, fromBase64(hash));
  }
  // A faster response would reveal that the account does not exist.
  await hashPassword(password, options);
  return false;
}

/** Whether a stored hash is of another kind than `hashPassword` makes with `options`, or has fewer iterations. */
export function needsRehash(stored: string, options: HashOptions = {}): boolean {
  return Number(OWN.pattern.exec(stored)?.[1] ?? 0) < iterationsOf(options);
}

function iterationsOf({ iterations = ITERATIONS }: HashOptions): number {
  if (Number.isInteger(iterations) && iterations > 0 && iterations <= MAX_ITERATIONS) return iterations;
  throw new TypeError(`iterations must be a whole number from 1 to ${MAX_ITERATIONS}, not ${iterations}`);
}

async function derive(
  password: string,
  { digest, normalizes }: Scheme,
  { salt, iterations }: { salt: Uint8Array<ArrayBuffer>; iterations: number },
): Promise<Uint8Array> {
  const bytes = new TextEncoder().encode(normalizes ? password.normalize("NFKC") : password);
  const key = await crypto.subtle.importKey("raw", bytes, "PBKDF2", false, ["deriveBits"]);
  const bits = await crypto.subtle.deriveBits({ name: "PBKDF2", hash: digest, salt, iterations }, key, 256);
  return new Uint8Array(bits);
}

function equalInConstantTime(a: Uint8Array, b: Uint8Array): boolean {
  return a.reduce((difference, byte, i) => difference | (byte ^ b[i]), 0) === 0;
}
