import { show } from "../../core/support/text.ts";

/** A part of a file. It is not empty, and lies within the file. */
export interface ByteRange {
  readonly offset: number;
  readonly length: number;
}

/** Keeps the bytes of files. A key has only letters, digits and `-`, and is written once. */
export interface FileStorage {
  /** Stores all of a stream durably. If the stream fails, it rejects and keeps nothing. */
  put(key: string, bytes: ReadableStream<Uint8Array>): Promise<void>;
  /** Gives a file's bytes, or a part of them. It gives null if there is no such file. */
  get(key: string, range?: ByteRange): Promise<ReadableStream<Uint8Array> | null>;
  /** Removes a file. A file that is not there is no error. */
  delete(key: string): Promise<void>;
  /** Removes what is left of a `put` whose process was killed. It is called before `delete`. */
  abort?(key: string): Promise<void>;
}

/** Whether a value has the methods of a storage. */
export function isStorage(value: unknown): value is FileStorage {
  return ["put", "get", "delete"].every((method) => typeof Object(value)[method] === "function");
}

/** Gives a key back, unless it could name anything but one file. Other SQL may have written it to a row. */
export function checkedKey(key: string): string {
  if (/^[a-z\d-]{1,100}$/i.test(key)) return key;
  throw new TypeError(`The key of a file has only letters, digits and "-", so it cannot be ${show(key)}`);
}
