/**
 * Keeps files in a bucket of S3, or of any service that speaks its protocol.
 * @module
 */
import { A_NAME, ANYTHING, ConfigErrors, type OptionCheck } from "../../core/support/config-errors.ts";
import { type PartedUpload, putInParts } from "./parts.ts";
import { elementsOf, elementWith, S3Error, type S3Request, sendToS3 } from "./s3-client.ts";
import { checkedKey, type FileStorage } from "./storage.ts";

/** The options of {@link s3}. It never looks for credentials in the environment, in files or on the network. */
export interface S3Options {
  /** The address of the service, such as `https://s3.eu-west-1.amazonaws.com`. */
  readonly endpoint: string;
  /** The bucket, which goes in the path. Leave it out if the endpoint's host names it already. */
  readonly bucket?: string;
  /** The default is `us-east-1`. */
  readonly region?: string;
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  /** For temporary credentials. */
  readonly sessionToken?: string;
  /** What comes before each key, such as `"uploads/"`. */
  readonly prefix?: string;
  /** How many seconds the service has for each answer. The default is 30. */
  readonly timeout?: number;
}

const OPTIONS: Record<keyof S3Options, OptionCheck> = {
  endpoint: ANYTHING,
  accessKeyId: ANYTHING,
  secretAccessKey: ANYTHING,
  sessionToken: ANYTHING,
  bucket: {
    expects: "the name of a bucket",
    accepts: (value) => typeof value === "string" && /^\w[\w.-]*$/.test(value),
  },
  region: A_NAME,
  prefix: {
    expects: 'letters, digits, "_", "-" and "/", such as "uploads/"',
    accepts: (value) => typeof value === "string" && /^(?:[\w-]+\/)*[\w-]*$/.test(value),
  },
  timeout: {
    expects: "a number of seconds",
    accepts: (value) => typeof value === "number" && value > 0 && value < 1e6,
  },
};

/** These checks do not quote the value, which may be a secret. */
function checkOptions(options: S3Options): void {
  ConfigErrors.requireOptions("s3", options, OPTIONS);
  const configErrors = new ConfigErrors();
  if (!/^https?:\/\/[^?#@\s]+$/.test(options.endpoint) || !URL.canParse(options.endpoint)) {
    configErrors.add("s3", 'endpoint must be an address such as "https://s3.eu-west-1.amazonaws.com"');
  }
  for (const name of ["accessKeyId", "secretAccessKey"] as const) {
    if (!A_NAME.accepts(options[name])) configErrors.add("s3", `${name} must be given as text`);
  }
  configErrors.throwIfAny();
}

/** A storage in an S3 bucket, which must exist. It follows no redirect, and tries a request up to three times. */
export function s3(options: S3Options): FileStorage {
  checkOptions(options);
  const { endpoint, bucket, prefix = "", region = "us-east-1", timeout = 30 } = options;
  const { accessKeyId, secretAccessKey, sessionToken } = options;
  const root = `${endpoint.replace(/\/+$/, "")}/${bucket ? `${bucket}/` : ""}`;
  const urlOf = (key: string): string => root + prefix + checkedKey(key);
  const uploadUrl = (key: string, id: string): string => `${urlOf(key)}?uploadId=${encodeURIComponent(id)}`;
  const send = (request: S3Request): Promise<Response> =>
    sendToS3({ region, accessKeyId, secretAccessKey, sessionToken, timeout }, request);
  const textOf = async (request: S3Request): Promise<string> => await (await send(request)).text();

  async function start(key: string): Promise<PartedUpload<string>> {
    const [id] = elementsOf(await textOf({ method: "POST", url: `${urlOf(key)}?uploads=` }), "UploadId");
    if (!id) throw new Error("S3 gave no id for an upload in parts");
    const url = uploadUrl(key, id);
    return {
      async add(number, body) {
        const response = await send({ method: "PUT", url: `${url}&partNumber=${number}`, body });
        await response.text();
        const etag = response.headers.get("etag") ?? "";
        return `<Part>${elementWith("PartNumber", number)}${elementWith("ETag", etag)}</Part>`;
      },
      async complete(parts) {
        const body = `<CompleteMultipartUpload>${parts.join("")}</CompleteMultipartUpload>`;
        const xml = await textOf({ method: "POST", url, body, headers: { "content-type": "application/xml" } });
        // S3 sends its 200 before it knows the outcome.
        if (!xml.includes("<CompleteMultipartUploadResult")) throw new S3Error("POST", 200, xml);
      },
      abort: () => textOf({ method: "DELETE", url }),
    };
  }

  return {
    put: (key, stream) =>
      putInParts(stream, {
        putWhole: (body) => textOf({ method: "PUT", url: urlOf(key), body }),
        start: () => start(key),
      }),
    async get(key, range) {
      const headers = range && { range: `bytes=${range.offset}-${range.offset + range.length - 1}` };
      const response = await send({ method: "GET", url: urlOf(key), headers }).catch(unless("NoSuchKey"));
      if (!response) return null;
      if (!range || response.status === 206) return response.body ?? new Blob([]).stream();
      await response.body?.cancel();
      throw new Error("S3 sent a whole file in place of a range");
    },
    delete: async (key) => void await textOf({ method: "DELETE", url: urlOf(key) }).catch(unless("NoSuchKey")),
    async abort(key) {
      const url = `${root}?uploads=&prefix=${encodeURIComponent(prefix + checkedKey(key))}`;
      // Credentials that may not list uploads must still be able to remove files.
      const xml = await textOf({ method: "GET", url }).catch(unless("AccessDenied", "NotImplemented"));
      for (const upload of xml?.split("<Upload>").slice(1) ?? []) {
        if (elementsOf(upload, "Key")[0] !== prefix + key) continue;
        const [id] = elementsOf(upload, "UploadId");
        await textOf({ method: "DELETE", url: uploadUrl(key, id) }).catch(unless("NoSuchUpload"));
      }
    },
  };
}

/** Throws an error again, unless S3 gave it one of these codes. */
function unless(...codes: readonly unknown[]): (error: unknown) => undefined {
  return (error) => {
    if (error instanceof S3Error && codes.includes(error.code)) return undefined;
    throw error;
  };
}
