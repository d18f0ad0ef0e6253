import { UnitOfWork } from "../../core/operations/unit-of-work/unit-of-work.ts";
import { and, equals, own } from "../../core/query/filter.ts";
import { fromHex, toHex } from "../../core/support/bytes.ts";
import { ForbiddenError, isHttpError, NotFoundError } from "../../core/support/errors.ts";
import type { FileField } from "./field.ts";
import { type FileScope, selectFiles, type StoredFile, storedFileOf } from "./scope.ts";
import { SECRETS } from "./tables.ts";

/** The path of signed addresses, below the base path. */
export const SIGNED_PATH = "/_files/:model/:field/:key";

/** What a signature vouches for. `expires` is in seconds since 1970. */
type UrlClaims = readonly [model: string, field: string, key: string, expires: string];

const SECRET_NAME = "url";

/** The path and query string of an address for one file, which works until a time. */
export async function signedPath(scope: FileScope, file: FileField, key: string, expiresAt: Date): Promise<string> {
  const claims: UrlClaims = [file.entity.name, file.field.name, key, String(Math.floor(expiresAt.getTime() / 1000))];
  const secret = await secretOf(scope) ?? await newSecret(scope);
  const signature = await crypto.subtle.sign("HMAC", await hmacKey(secret), bytesOf(claims));
  const path = claims.slice(0, 3).map(encodeURIComponent).join("/");
  return `/_files/${path}?expires=${claims[3]}&signature=${toHex(new Uint8Array(signature))}`;
}

/** The file that a signed address is for. Throws unless the address is valid, and a row still has that file. */
export async function signedFile(
  scope: FileScope,
  { model, field, key }: Readonly<Record<string, string>>,
  query: URLSearchParams,
): Promise<StoredFile> {
  const [expires, signature] = [query.get("expires") ?? "", query.get("signature") ?? ""];
  const secret = /^[\da-f]{64}$/.test(signature) && await secretOf(scope);
  const claims = bytesOf([model, field, key, expires]);
  if (!secret || !await crypto.subtle.verify("HMAC", await hmacKey(secret), bytesOfHex(signature), claims)) {
    throw new ForbiddenError("The signature of this address is not valid", { code: "INVALID_SIGNATURE" });
  }
  if (Number(expires) * 1000 <= Date.now()) {
    throw new ForbiddenError("This address has expired; ask for a new one", { code: "URL_EXPIRED" });
  }

  const { fields, trusted } = scope;
  const file = fields.find((each) => each.entity.name === model && each.field.name === field);
  if (file) {
    const where = and(equals(own(file.keyField), key), trusted.configOf(file.entity).undeleted);
    const { rows } = await new UnitOfWork(trusted).read(selectFiles(file, where), { rows: "any" });
    const stored = rows[0] && storedFileOf(rows[0]);
    if (stored) return stored;
  }
  throw new NotFoundError("The file of this address has been replaced or removed", { code: "FILE_NOT_FOUND" });
}

/** It is read each time, so that deleting it ends all addresses in every process at once. */
async function secretOf({ tables }: FileScope): Promise<string | undefined> {
  return (await tables[SECRETS].findOne(SECRET_NAME))?.secret;
}

async function newSecret(scope: FileScope): Promise<string> {
  const secret = toHex(crypto.getRandomValues(new Uint8Array(32)));
  try {
    await scope.tables[SECRETS].create({ name: SECRET_NAME, secret });
    return secret;
  } catch (error) {
    const winner = isHttpError(error) && error.status === 409 && await secretOf(scope);
    if (winner) return winner;
    throw error;
  }
}

function hmacKey(secret: string): ReturnType<typeof crypto.subtle.importKey> {
  return crypto.subtle.importKey("raw", bytesOfHex(secret), { name: "HMAC", hash: "SHA-256" }, false, [
    "sign",
    "verify",
  ]);
}

function bytesOfHex(hex: string): Uint8Array<ArrayBuffer> {
  return new Uint8Array(fromHex(hex));
}

function bytesOf(claims: UrlClaims): Uint8Array<ArrayBuffer> {
  return new TextEncoder().encode(JSON.stringify(claims));
}
