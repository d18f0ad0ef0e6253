// JSON Web Tokens made on Web Crypto alone, so that a test does not rest on the library that checks them.

export const SECRET = "a secret that is only for these tests";
export const NAMES = { issuer: "the-issuer", audience: "the-audience" };

const bytesOf = (text: string) => new TextEncoder().encode(text);

function base64Url(bytes: Uint8Array) {
  return btoa(String.fromCharCode(...bytes)).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

export function encode(value: unknown) {
  return base64Url(bytesOf(JSON.stringify(value)));
}

/** Claims that hold for the next ten minutes, but for some changes. */
export function claims(changes: object = {}) {
  return { sub: "ann", iss: NAMES.issuer, aud: NAMES.audience, exp: Math.floor(Date.now() / 1000) + 600, ...changes };
}

async function signed(header: object, payload: object, algorithm: AlgorithmIdentifier | EcdsaParams, key: CryptoKey) {
  const text = `${encode(header)}.${encode(payload)}`;
  return `${text}.${base64Url(new Uint8Array(await crypto.subtle.sign(algorithm, key, bytesOf(text))))}`;
}

export async function hmacToken(payload: object, { secret = SECRET, bits = 256, typ = "JWT" } = {}) {
  const algorithm = { name: "HMAC", hash: `SHA-${bits}` };
  const key = await crypto.subtle.importKey("raw", bytesOf(secret), algorithm, false, ["sign"]);
  return await signed({ alg: `HS${bits}`, typ }, payload, "HMAC", key);
}

/** A new pair of keys for ES256. */
export async function newKey(kid: string | undefined) {
  const pair = await crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, true, ["sign", "verify"]);
  const { kty, crv, x, y } = await crypto.subtle.exportKey("jwk", pair.publicKey);
  return {
    jwk: { kty, crv, x, y, kid },
    sign: (payload: object) =>
      signed({ alg: "ES256", kid }, payload, { name: "ECDSA", hash: "SHA-256" }, pair.privateKey),
  };
}
