import { AwsV4Signer } from "aws4fetch";

/** Who signs requests to S3, and how long to wait for an answer. */
export interface S3Account {
  readonly region: string;
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken: string | undefined;
  /** In seconds. */
  readonly timeout: number;
}

/** One request to S3. Its body is in memory, so it can be sent again. */
export interface S3Request {
  readonly method: string;
  readonly url: string;
  readonly headers?: Record<string, string>;
  readonly body?: Uint8Array<ArrayBuffer> | string;
}

/** An error that S3 answered with. */
export class S3Error extends Error {
  readonly status: number;
  /** Such as `NoSuchKey`. */
  readonly code: string | undefined;

  /** The rest of the answer is left out, as it may repeat the request's credentials. */
  constructor(method: string, status: number, xml: string) {
    const [code] = elementsOf(xml, "Code");
    super(`S3 answered a ${method} with ${[status, code, ...elementsOf(xml, "Message")].filter(Boolean).join(" ")}`);
    this.name = "S3Error";
    this.status = status;
    this.code = code;
  }
}

/** Milliseconds to wait before each further attempt. */
const RETRY_WAITS = [100, 400];

/** Sends a signed request, and again if it fails in a way that may pass. Throws unless it succeeds. */
export async function sendToS3(account: S3Account, request: S3Request): Promise<Response> {
  for (const wait of RETRY_WAITS) {
    try {
      return await sendOnce(account, request);
    } catch (error) {
      const mayPass = error instanceof S3Error
        ? error.status >= 500 || error.status === 429
        : Object(error).name !== "TimeoutError";
      if (!mayPass) throw error;
      await new Promise((resolve) => setTimeout(resolve, wait));
    }
  }
  return await sendOnce(account, request);
}

async function sendOnce({ timeout, ...credentials }: S3Account, request: S3Request): Promise<Response> {
  const { method, body } = request;
  const { url, headers } = await new AwsV4Signer({ ...credentials, ...request, service: "s3" }).sign();
  // The time limit ends with the headers, since a download goes at the pace of its reader.
  const controller = new AbortController();
  const timer = setTimeout(
    () => controller.abort(new DOMException(`S3 did not answer within ${timeout} s`, "TimeoutError")),
    timeout * 1000,
  );
  try {
    const response = await fetch(url, {
      method,
      headers,
      body,
      signal: controller.signal,
      ...withoutRedirects(request),
    });
    if (response.ok) return response;
    throw new S3Error(method, response.status, await response.text());
  } finally {
    clearTimeout(timer);
  }
}

/**
 * A redirect would take the session token and the bytes to another host. Node makes a spare copy of each body unless a
 * redirect is an error. Workers lack that mode, and it hides what S3 said, so it is only for large bodies on Node.
 */
function withoutRedirects({ body = "" }: S3Request): RequestInit {
  const avoidsCopy = body.length > 1_000_000 && globalThis.navigator?.userAgent.startsWith("Node");
  return avoidsCopy ? { redirect: "error", window: null } : { redirect: "manual" };
}

const ENTITIES: Readonly<Record<string, string>> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };

/** The text of each element of a name that has no children. */
export function elementsOf(xml: string, name: string): string[] {
  return Array.from(
    xml.matchAll(new RegExp(`<${name}>([^<]*)</${name}>`, "g")),
    ([, text]) =>
      text.replace(
        /&(?:#(\d+)|(\w+));/g,
        (all, code, word) => code ? String.fromCodePoint(Number(code)) : ENTITIES[word] ?? all,
      ),
  );
}

/** An element with a text. */
export function elementWith(name: string, text: string | number): string {
  return `<${name}>${String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;")}</${name}>`;
}
