/**
 * What every storage of files must do, as tests for any test runner on any runtime.
 * @module
 */
import { show } from "../../core/support/text.ts";
import type { ByteRange, FileStorage } from "./storage.ts";

/** One test of a storage. */
export interface StorageTest {
  readonly name: string;
  /** Rejects with what was expected and what was received. */
  readonly run: () => Promise<void>;
}

/** Two parts of an upload to a bucket, and a little more. */
const LARGE = 10 * 1024 * 1024 + 17;

/** `newKey` gives a key that has not been used. */
type StorageCase = (storage: FileStorage, newKey: () => string) => Promise<void>;

const CASES: Readonly<Record<string, StorageCase>> = {
  async "a file comes back as it was stored, whatever its chunks"(storage, newKey) {
    for (const [size, chunkSize] of [[1, 1], [300, 7], [200_000, 70_001]]) {
      const key = newKey();
      await storage.put(key, streamOf(sample(size), chunkSize));
      await expectBytes(storage, key, sample(size));
    }
  },

  async "an empty file is still a file"(storage, newKey) {
    const key = newKey();
    await storage.put(key, streamOf(sample(0), 1));
    await expectBytes(storage, key, sample(0));
  },

  async "a range gives exactly its bytes"(storage, newKey) {
    const [key, bytes] = [newKey(), sample(100_000)];
    await storage.put(key, streamOf(bytes, 30_000));
    for (const [offset, length] of [[0, 1], [5, 70_000], [99_999, 1], [0, 100_000]]) {
      await expectBytes(storage, key, bytes, { offset, length });
    }
  },

  async "a large file of unknown length is stored whole"(storage, newKey) {
    const [key, bytes] = [newKey(), sample(LARGE)];
    await storage.put(key, streamOf(bytes, 1_000_003));
    await expectBytes(storage, key, bytes);
    await expectBytes(storage, key, bytes, { offset: 5 * 1024 * 1024 - 3, length: 6 });
  },

  async "a missing file gives null, and can be deleted"(storage, newKey) {
    const key = newKey();
    await expectMissing(storage, key, "that was never stored");
    await storage.abort?.(key);
    await storage.delete(key);
  },

  async "a delete removes its file and no other"(storage, newKey) {
    const [first, second] = [newKey(), newKey()];
    await Promise.all([storage.put(first, streamOf(sample(10), 3)), storage.put(second, streamOf(sample(20), 3))]);
    await expectBytes(storage, first, sample(10));
    await storage.delete(first);
    await expectMissing(storage, first, "that was deleted");
    await expectBytes(storage, second, sample(20));
  },

  async "a stream that fails makes put reject, and leaves no file"(storage, newKey) {
    for (const size of [1000, 6 * 1024 * 1024]) {
      const key = newKey();
      const failing = streamOf(sample(size), 1_000_003, new Error("The stream failed on purpose"));
      if (await storage.put(key, failing).then(() => true, () => false)) {
        throw new Error(`Expected put to reject when its stream failed after ${size} bytes, but it succeeded`);
      }
      await expectMissing(storage, key, `whose stream failed after ${size} bytes`);
    }
  },

  async "a download can be cancelled, and the file read again"(storage, newKey) {
    const [key, bytes] = [newKey(), sample(300_000)];
    await storage.put(key, streamOf(bytes, 100_000));
    const reader = (await storage.get(key))?.getReader();
    await reader?.read();
    await reader?.cancel();
    await expectBytes(storage, key, bytes);
  },
};

/**
 * The tests that a storage must pass. They use random keys and delete them, so the storage need not be empty.
 *
 * ```ts
 * for (const { name, run } of storageTests(() => myStorage)) test(name, run);
 * ```
 */
export function storageTests(open: () => FileStorage | Promise<FileStorage>): StorageTest[] {
  if (typeof open !== "function") {
    throw new TypeError(`storageTests() takes a function that gives a storage, not ${show(open)}`);
  }
  return Object.entries(CASES).map(([name, test]) => ({
    name,
    async run() {
      const storage = await open();
      const keys: string[] = [];
      try {
        await test(storage, () => keys[keys.push(crypto.randomUUID()) - 1]);
      } finally {
        await Promise.allSettled(keys.map(async (key) => await storage.delete(key)));
      }
    },
  }));
}

/** Bytes of every value, which do not repeat at the size of any chunk or part. */
function sample(size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  for (let i = 0; i < size; i++) bytes[i] = Math.imul(i + 1, 0x9e3779b1) >>> 24;
  return bytes;
}

function streamOf(bytes: Uint8Array, chunkSize: number, failure?: Error): ReadableStream<Uint8Array> {
  let at = 0;
  return new ReadableStream<Uint8Array>({
    pull(controller) {
      if (at < bytes.length) controller.enqueue(bytes.slice(at, at += chunkSize));
      else if (failure) controller.error(failure);
      else controller.close();
    },
  }, { highWaterMark: 0 });
}

async function expectBytes(storage: FileStorage, key: string, whole: Uint8Array, range?: ByteRange): Promise<void> {
  const expected = range ? whole.subarray(range.offset, range.offset + range.length) : whole;
  const what = `${expected.length} bytes${range ? ` from offset ${range.offset}` : ""}`;
  const stream = await storage.get(key, range);
  if (!stream) throw new Error(`Expected ${what}, but get gave ${stream}`);
  const found = new Uint8Array(await new Response(stream).arrayBuffer());
  if (found.length !== expected.length) throw new Error(`Expected ${what}, but received ${found.length}`);
  for (let i = 0; i < found.length; i++) {
    if (found[i] !== expected[i]) throw new Error(`Expected ${what}, but byte ${i} of them is different`);
  }
}

async function expectMissing(storage: FileStorage, key: string, which: string): Promise<void> {
  const stream = await storage.get(key);
  await stream?.cancel();
  if (stream !== null) throw new Error(`Expected get to give null for a file ${which}`);
}
