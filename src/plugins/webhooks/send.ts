import { messageOf } from "../../core/support/errors.ts";
import { DeliveryError, type SendContext } from "../changes/delivery/consumer.ts";
import type { WebhookEndpoint } from "./options.ts";
import { keysOf, SECRET_EXPECTED, signedHeaders } from "./signature.ts";

/** Posts one message, and throws unless the answer is 2xx. No error quotes the URL, which may hold a token. */
export async function sendWebhook(
  { url, secret }: WebhookEndpoint,
  id: string,
  body: string,
  { env, signal }: SendContext,
): Promise<void> {
  const keys = keysOf(typeof secret === "function" ? secret(env) : secret);
  if (!keys) throw new DeliveryError(`Nothing was sent: ${SECRET_EXPECTED}`);
  const headers = { "content-type": "application/json", ...await signedHeaders(keys, id, body) };
  const response = await fetch(url, { method: "POST", headers, body, redirect: "manual", signal }).catch((error) => {
    const reason = messageOf(error?.cause?.code ?? error?.cause ?? error).replace(/https?:\/\/\S+/g, "its URL");
    throw new DeliveryError(`The endpoint could not be reached: ${reason}`);
  });
  // The body means nothing, and could be endless.
  response.body?.cancel().catch(() => {});

  const { status } = response;
  if (response.ok) return;
  if (status === 410) throw new DeliveryError("The endpoint answered 410, and so wants no more", Infinity);
  const note = status >= 300 && status < 400 ? "; redirects are not followed" : "";
  throw new DeliveryError(`The endpoint answered ${status}${note}`, secondsToWait(response.headers.get("retry-after")));
}

/** `Retry-After` is a number of seconds or a date. An endpoint can ask for a day at most. */
function secondsToWait(header: string | null): number {
  if (header === null) return 0;
  const seconds = /^\d+$/.test(header) ? Number(header) : (Date.parse(header) - Date.now()) / 1000;
  return Math.min(seconds || 0, 86_400);
}
