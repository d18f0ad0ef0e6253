import { bodyTooLarge, type Limits } from "../model/limits.ts";
import { BadRequestError, UnsupportedMediaTypeError } from "../support/errors.ts";
import { parseJson } from "../support/json.ts";
import { show } from "../support/text.ts";

const JSON_TYPE = /^application\/(?:[\w.+-]+\+)?json\s*(?:;|$)/i;
const CHARSET = /;\s*charset="?([\w-]+)/i;

/** Reads a request's JSON body. Gives `undefined` where there is none. */
export async function readJson(request: Request, limits: Limits): Promise<unknown> {
  const type = request.headers.get("content-type") ?? "";
  const bytes = await readBytes(request, limits, "bodyBytes");
  if (bytes.length === 0) return undefined;
  // A browser sends any other type across origins without asking, so JSON is never guessed.
  if (!JSON_TYPE.test(type)) {
    const instead = type ? show(type) : "without one";
    throw new UnsupportedMediaTypeError(`Send the body with Content-Type: application/json, not ${instead}`);
  }
  return parseJson(decodeText(bytes, charsetOf(request)), limits.bodyDepth);
}

/** The charset that a request's `Content-Type` names. */
export function charsetOf({ headers }: Request): string | undefined {
  return CHARSET.exec(headers.get("content-type") ?? "")?.[1];
}

/** Reads a body, and stops as soon as it is too long. */
export async function readBytes(
  request: Request,
  limits: Limits,
  limit: "bodyBytes" | "importBytes",
): Promise<Uint8Array> {
  const coding = request.headers.get("content-encoding");
  if (coding && coding !== "identity") {
    throw new UnsupportedMediaTypeError(`A body cannot have the Content-Encoding ${show(coding)}; send it as it is`);
  }
  const stated = request.headers.get("content-length");
  if (Number(stated) > limits[limit]) throw bodyTooLarge(limits, limit);
  // The server enforces the stated length, and reading the body whole is much faster than streaming it.
  if (stated && !request.headers.has("transfer-encoding")) {
    const bytes = new Uint8Array(await request.arrayBuffer().catch(brokeOff));
    if (bytes.length > limits[limit]) throw bodyTooLarge(limits, limit);
    return bytes;
  }
  const reader = request.body?.getReader();
  const chunks: Uint8Array[] = [];
  let length = 0;
  while (reader) {
    const { done, value } = await reader.read().catch(brokeOff);
    if (done) break;
    length += value.length;
    if (length > limits[limit]) {
      // Cancelling would close the connection on some servers before the answer is sent.
      reader.releaseLock();
      throw bodyTooLarge(limits, limit);
    }
    chunks.push(value);
  }
  if (chunks.length === 1) return chunks[0];
  const bytes = new Uint8Array(length);
  chunks.reduce((at, chunk) => (bytes.set(chunk, at), at + chunk.length), 0);
  return bytes;
}

function brokeOff(cause: unknown): never {
  throw new BadRequestError("The body broke off before its end", { cause });
}

const utf8 = new TextDecoder("utf-8", { fatal: true });

function decodeText(bytes: Uint8Array, charset: string | undefined): string {
  const encoding = markedEncoding(bytes) ?? charset?.toLowerCase() ?? "utf-8";
  let decoder = utf8;
  try {
    if (encoding !== "utf-8") decoder = new TextDecoder(encoding as "utf-8", { fatal: true });
  } catch {
    throw new UnsupportedMediaTypeError(`The charset ${show(encoding)} is not supported; send UTF-8`);
  }
  try {
    return decoder.decode(bytes);
  } catch {
    const detail =
      `The body is not valid ${encoding.toUpperCase()}; save it as UTF-8, or name its charset in Content-Type`;
    throw new BadRequestError(detail, { code: "INVALID_JSON" });
  }
}

/** JSON starts with an ASCII character, so its first bytes tell UTF-16 even with no byte-order mark. */
function markedEncoding({ 0: first, 1: second, 2: third, 3: fourth }: Uint8Array): string | undefined {
  if (first === 0xef && second === 0xbb && third === 0xbf) return "utf-8";
  if ((first === 0 && second === 0) || (third === 0 && fourth === 0)) return "utf-32";
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  return (first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : undefined;
}
