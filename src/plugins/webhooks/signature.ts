import { fromBase64, toBase64 } from "../../core/support/bytes.ts";

/** The shortest key that Standard Webhooks allows. */
const MIN_KEY_BYTES = 24;

/** It never quotes the secret, since it goes to the log. */
export const SECRET_EXPECTED: string =
  `the secret must be "whsec_" and then the base64 of ${MIN_KEY_BYTES} or more random bytes`;

/** The keys of a secret or a list of secrets, or `undefined` if one is malformed. */
export function keysOf(secrets: unknown): Uint8Array<ArrayBuffer>[] | undefined {
  const keys = [secrets].flat().map((secret) => {
    const [, base64] = typeof secret === "string" && /^(?:whsec_)?([A-Za-z\d+/]+={0,2})$/.exec(secret) || [];
    try {
      return fromBase64(base64 ?? "");
    } catch {
      return new Uint8Array();
    }
  });
  return keys.length > 0 && keys.every((key) => key.length >= MIN_KEY_BYTES) ? keys : undefined;
}

/** The headers of Standard Webhooks for one attempt, with a signature by each key. */
export async function signedHeaders(
  keys: readonly Uint8Array<ArrayBuffer>[],
  id: string,
  body: string,
): Promise<Record<string, string>> {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const content = new TextEncoder().encode(`${id}.${timestamp}.${body}`);
  const signatures = await Promise.all(keys.map(async (bytes) => {
    const key = await crypto.subtle.importKey("raw", bytes, { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
    return `v1,${toBase64(new Uint8Array(await crypto.subtle.sign("HMAC", key, content)))}`;
  }));
  return { "webhook-id": id, "webhook-timestamp": timestamp, "webhook-signature": signatures.join(" ") };
}
