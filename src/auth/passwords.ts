import { fromBase64, toBase64Url } from "../support/bytes.ts";

/** The most that Workers allow. */
const ITERATIONS = 100_000;
const STORED = /^\$pbkdf2-sha512\$i=([1-9]\d{0,6})\$([\w-]{22})\$([\w-]{43})$/;

async function derive(password: string, salt: Uint8Array<ArrayBuffer>, iterations: number): Promise<Uint8Array> {
  // The same password can reach a server in several Unicode spellings.
  const key = await crypto.subtle.importKey(
    "raw",
    new TextEncoder().encode(password.normalize("NFKC")),
    "PBKDF2",
    false,
    ["deriveBits"],
  );
  return new Uint8Array(
    await crypto.subtle.deriveBits({ name: "PBKDF2", hash: "SHA-512", salt, iterations }, key, 256),
  );
}

/** A salted hash of a password, to store. It names its own settings, so that they can rise later. */
export async function hashPassword(
  password: string,
  { iterations = ITERATIONS }: { readonly iterations?: number } = {},
): Promise<string> {
  const salt = crypto.getRandomValues(new Uint8Array(16));
  return `$pbkdf2-sha512$i=${iterations}$${toBase64Url(salt)}$${toBase64Url(await derive(password, salt, iterations))}`;
}

/** Whether a password is the one behind a hash. With no hash it takes as long, so as not to tell who has an account. */
export async function verifyPassword(password: string, stored: string | null | undefined): Promise<boolean> {
  const [, iterations = ITERATIONS, salt = "", hash] = STORED.exec(stored ?? "") ?? [];
  const derived = await derive(password, salt ? fromBase64(salt) : new Uint8Array(16), Number(iterations));
  if (!hash) return false;
  return fromBase64(hash).reduce((difference, byte, i) => difference | (byte ^ derived[i]), 0) === 0;
}
