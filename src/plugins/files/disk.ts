/**
 * Keeps files in a folder, on Node, Deno and Bun.
 * @module
 */
import { type FileHandle, mkdir, open, rename, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { show } from "../../core/support/text.ts";
import { type ByteRange, checkedKey, type FileStorage } from "./storage.ts";

const CHUNK_SIZE = 64 * 1024;

/**
 * A storage in a folder, which it creates at the first upload. Each file is named by its key, and is synced to the disk
 * before a row points to it.
 */
export function disk(folder: string): FileStorage {
  if (typeof folder !== "string" || folder === "") {
    throw new TypeError(`disk() takes the path of a folder, not ${show(folder)}`);
  }
  const root = resolve(folder);
  const pathOf = (key: string): string => join(root, checkedKey(key));
  const partOf = (key: string): string => `${pathOf(key)}.part`;
  const abort = async (key: string): Promise<void> => await rm(partOf(key), { force: true });

  return {
    async put(key, bytes) {
      await mkdir(root, { recursive: true });
      const handle = await open(partOf(key), "w");
      try {
        await writeAll(handle, bytes).finally(() => handle.close());
        await rename(partOf(key), pathOf(key));
      } catch (error) {
        await abort(key);
        throw error;
      }
      await syncFolder(root);
    },
    async get(key, range) {
      const handle = await open(pathOf(key), "r").catch((error) => {
        if (error.code !== "ENOENT") throw error;
      });
      return handle ? streamOf(handle, range) : null;
    },
    delete: async (key) => await rm(pathOf(key), { force: true }),
    abort,
  };
}

async function writeAll(handle: FileHandle, bytes: ReadableStream<Uint8Array>): Promise<void> {
  for await (const chunk of bytes) {
    for (let at = 0; at < chunk.length;) at += (await handle.write(chunk, at, chunk.length - at)).bytesWritten;
  }
  await handle.sync();
}

/** Makes a new name last through a power cut. Windows and some file systems cannot sync a folder. */
async function syncFolder(folder: string): Promise<void> {
  try {
    const handle = await open(folder, "r");
    await handle.sync().finally(() => handle.close());
  } catch (error) {
    if (!["EPERM", "EISDIR", "EINVAL", "ENOTSUP"].includes(Object(error).code)) throw error;
  }
}

/** Closes the file of a stream that was dropped, as when middleware gives another response. */
const dropped = new FinalizationRegistry<FileHandle>((handle) => void handle.close().catch(() => {}));

function streamOf(handle: FileHandle, range: ByteRange | undefined): ReadableStream<Uint8Array> {
  let position = range?.offset ?? 0;
  const end = position + (range?.length ?? Infinity);
  return new ReadableStream<Uint8Array>({
    start: (controller) => dropped.register(controller, handle),
    async pull(controller) {
      const chunk = new Uint8Array(Math.min(CHUNK_SIZE, end - position));
      const { bytesRead } = await handle.read(chunk, 0, chunk.length, position).catch(async (error) => {
        await handle.close();
        throw error;
      });
      position += bytesRead;
      if (bytesRead > 0) controller.enqueue(chunk.subarray(0, bytesRead));
      if (bytesRead > 0 && position < end) return;
      await handle.close();
      controller.close();
    },
    cancel: () => handle.close(),
  });
}
