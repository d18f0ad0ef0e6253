import { fromBase64, toBase64Url } from "../core/support/bytes.ts";

/** The most that Workers allow. */
const ITERATIONS = 100_000;
const MAX_ITERATIONS = 9_999_999;
const SALT_BYTES = 16;
const STORED = /^\$pbkdf2-sha512\$i=([1-9]\d{0,6})\$([\w-]{22})\$([\w-]{43})$/;

/** How much work a hash takes. */
export interface HashOptions {
  /** Rounds of PBKDF2. The default is 100,000, which is the most that Workers allow. */
  readonly iterations?: number;
}

/** Returns a salted hash of a password. The hash includes its settings, so that they can be raised later. */
export async function hashPassword(password: string, options: HashOptions = {}): Promise<string> {
  const iterations = iterationsOf(options);
  const salt = crypto.getRandomValues(new Uint8Array(SALT_BYTES));
  const hash = await derive(password, salt, iterations);
  return `$pbkdf2-sha512$i=${iterations}$${toBase64Url(salt)}$${toBase64Url(hash)}`;
}

/** Checks a password against a stored hash. With no hash, it takes as long as hashing with `options` does. */
export async function verifyPassword(
  password: string,
  stored: string | null | undefined,
  options: HashOptions = {},
): Promise<boolean> {
  const match = STORED.exec(stored ?? "");
  if (!match) {
    // A faster response would reveal that the account does not exist.
    await hashPassword(password, options);
    return false;
  }
  const [, iterations, salt, hash] = match;
  return equalInConstantTime(await derive(password, fromBase64(salt), Number(iterations)), fromBase64(hash));
}

function iterationsOf({ iterations = ITERATIONS }: HashOptions): number {
  if (Number.isInteger(iterations) && iterations > 0 && iterations <= MAX_ITERATIONS) return iterations;
  throw new TypeError(`iterations must be a whole number from 1 to ${MAX_ITERATIONS}, not ${iterations}`);
}

async function derive(password: string, salt: Uint8Array<ArrayBuffer>, iterations: number): Promise<Uint8Array> {
  // The same password can reach a server in several Unicode spellings.
  const bytes = new TextEncoder().encode(password.normalize("NFKC"));
  const key = await crypto.subtle.importKey("raw", bytes, "PBKDF2", false, ["deriveBits"]);
  const bits = await crypto.subtle.deriveBits({ name: "PBKDF2", hash: "SHA-512", salt, iterations }, key, 256);
  return new Uint8Array(bits);
}

function equalInConstantTime(a: Uint8Array, b: Uint8Array): boolean {
  return a.reduce((difference, byte, i) => difference | (byte ^ b[i]), 0) === 0;
}
