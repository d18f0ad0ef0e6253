// For the tests of files.
import type { FileStorage } from "restmill/files";
import type { clientOf } from "./client.ts";

/** Text whose characters stand for bytes. */
export const bytesOf = (text: string) => Uint8Array.from(text, (char) => char.charCodeAt(0));

/** A PNG of one pixel. */
export const PNG = bytesOf(
  atob("iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNkYPhfDwAChwGA60e6kgAAAABJRU5ErkJggg=="),
);

/** A storage that a test can look into, turn off and interrupt. */
export class WatchedStorage implements FileStorage {
  readonly kept = new Map<string, Uint8Array<ArrayBuffer>>();
  isDown = false;
  /** Each runs once: when the next file has been stored, and before the next one is looked for. */
  afterPut?: () => unknown;
  beforeGet?: () => unknown;

  get texts() {
    return Array.from(this.kept.values(), (bytes) => new TextDecoder().decode(bytes)).sort();
  }

  async put(key: string, stream: ReadableStream<Uint8Array>) {
    this.#requireUp();
    const chunks: Uint8Array<ArrayBuffer>[] = [];
    for await (const chunk of stream) chunks.push(chunk.slice());
    this.kept.set(key, new Uint8Array(await new Blob(chunks).arrayBuffer()));
    await this.#interrupt("afterPut");
  }

  async get(key: string, { offset = 0, length = Infinity } = {}) {
    this.#requireUp();
    await this.#interrupt("beforeGet");
    const bytes = this.kept.get(key);
    return bytes ? new Blob([bytes.slice(offset, offset + length)]).stream() : null;
  }

  // deno-lint-ignore require-await
  async delete(key: string) {
    this.#requireUp();
    this.kept.delete(key);
  }

  #requireUp() {
    if (this.isDown) throw new Error("the secret name of a bucket");
  }

  #interrupt(when: "afterPut" | "beforeGet") {
    const task = this[when];
    this[when] = undefined;
    return task?.();
  }
}

/** Uploads text, bytes or a stream. */
export function put(
  { raw }: Pick<ReturnType<typeof clientOf>, "raw">,
  path: string,
  body: BodyInit,
  headers: Record<string, string> = {},
) {
  const init = { method: "PUT", body, duplex: "half", headers: { "content-type": "text/plain", ...headers } };
  return raw(path, init);
}

/** A body of the letter "a", with no stated length, which counts the chunks that are asked of it. */
export function countedBody(chunks: number, chunkSize: number, failure?: Error) {
  const body = {
    pulled: 0,
    stream: new ReadableStream<Uint8Array>({
      pull(controller) {
        if (body.pulled++ < chunks) controller.enqueue(new Uint8Array(chunkSize).fill(97));
        else if (failure) controller.error(failure);
        else controller.close();
      },
    }, { highWaterMark: 0 }),
  };
  return body;
}

/** The path and query string of an address. */
export const pathOf = (url: string) => url.slice(new URL(url).origin.length);
