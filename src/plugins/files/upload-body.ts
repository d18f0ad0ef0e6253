import { BadRequestError, PayloadTooLargeError, UnsupportedMediaTypeError } from "../../core/support/errors.ts";
import { show } from "../../core/support/text.ts";
import type { FileField } from "./field.ts";
import { detectType, fitsType, HEAD_LENGTH, isAmong, isMediaType, UNKNOWN_TYPE } from "./media-types.ts";

/** What clients send for a body of which they were told nothing. The last is curl's. */
const UNSTATED = ["", UNKNOWN_TYPE, "application/x-www-form-urlencoded"];

/** The body of an upload, held to its field's limits. */
export class UploadBody {
  /** The bytes that have been read. */
  size = 0;
  /** Why the stream failed, if it did. A storage may report that in words of its own. */
  failure: unknown;
  /** Whether the stream has been read to its end. */
  isRead = false;
  readonly #file: FileField;
  readonly #statedType: string | undefined;
  readonly #statedSize: number | undefined;
  readonly #request: Request;
  #reader: Pick<ReadableStreamDefaultReader<Uint8Array>, "read" | "releaseLock"> | undefined;
  readonly #firstChunks: Uint8Array[] = [];

  /** Throws for whatever the headers already show to be wrong. */
  constructor(request: Request, file: FileField) {
    const { headers } = request;
    const length = headers.has("transfer-encoding") ? "" : headers.get("content-length") ?? "";
    this.#request = request;
    this.#file = file;
    this.#statedSize = /^\d+$/.test(length) ? Number(length) : undefined;
    this.#statedType = statedType(headers, file);
    this.#checkSize(this.#statedSize ?? 0);
  }

  /** Reads the first bytes, and gives the type of the file. */
  async readType(): Promise<string> {
    const head = new Uint8Array(HEAD_LENGTH);
    this.#reader = this.#request.body?.getReader();
    for (let chunk, at = 0; at < HEAD_LENGTH && (chunk = await this.#read()); at += chunk.length) {
      head.set(chunk.subarray(0, HEAD_LENGTH - at), at);
      this.#firstChunks.push(chunk);
    }
    const start = head.subarray(0, this.size);
    const type = this.#statedType ?? accepted(detectType(start) ?? UNKNOWN_TYPE, this.#file);
    if (fitsType(start, type)) return type;
    const detected = detectType(start);
    throw new UnsupportedMediaTypeError(`The content is not ${type}${detected ? `, but ${detected}` : ""}`);
  }

  /** All of the bytes. Call it once, after `readType`. */
  stream(): ReadableStream<Uint8Array> {
    return new ReadableStream<Uint8Array>({
      pull: async (controller) => {
        const chunk = this.#firstChunks.shift() ?? await this.#read().catch((error) => {
          throw this.failure = error;
        });
        if (chunk) return controller.enqueue(chunk);
        this.isRead = true;
        controller.close();
      },
    }, { highWaterMark: 0 });
  }

  /** Leaves the rest to the server. Cancelling would close the connection on some before the answer is sent. */
  release(): void {
    this.#reader?.releaseLock();
  }

  async #read(): Promise<Uint8Array | undefined> {
    const result = await this.#reader?.read().catch((cause) => {
      throw new BadRequestError("The body broke off before its end", { cause });
    });
    if (result && !result.done) {
      this.#checkSize(this.size += result.value.length);
      return result.value;
    }
    if (this.size === (this.#statedSize ?? this.size)) return undefined;
    throw new BadRequestError(`The body has ${this.size} bytes, but its Content-Length is ${this.#statedSize}`);
  }

  #checkSize(size: number): void {
    const { entity, field, maxBytes } = this.#file;
    if (size > maxBytes) throw new PayloadTooLargeError(`${entity.name}.${field.name} takes at most ${maxBytes} bytes`);
  }
}

/** The type that the headers give, or `undefined` where the content must tell it. */
function statedType(headers: Headers, file: FileField): string | undefined {
  const coding = headers.get("content-encoding");
  if (coding && coding !== "identity") {
    throw new UnsupportedMediaTypeError(`A file cannot have the Content-Encoding ${show(coding)}; send it as it is`);
  }
  const given = headers.get("content-type") ?? "";
  const type = given.split(";")[0].trim().toLowerCase();
  if (type === UNKNOWN_TYPE && isAmong(type, file.types)) return type;
  if (UNSTATED.includes(type)) return undefined;
  // A browser takes the last of a list of types, so a list could be checked as one and shown as another.
  if (!isMediaType(type)) throw new UnsupportedMediaTypeError(`The Content-Type ${show(given)} is no media type`);
  if (type.startsWith("multipart/")) {
    throw new UnsupportedMediaTypeError("Send the file's own bytes as the body, not a multipart form");
  }
  return accepted(type, file);
}

function accepted(type: string, { entity, field, types }: FileField): string {
  if (isAmong(type, types)) return type;
  throw new UnsupportedMediaTypeError(`${entity.name}.${field.name} takes ${types.join(", ")}, not ${type}`);
}
