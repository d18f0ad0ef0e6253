/**
 * Keeps files in an R2 bucket, through a Worker's binding.
 * @module
 */
import { didYouMean, show } from "../../core/support/text.ts";
import { putInParts } from "./parts.ts";
import { type ByteRange, checkedKey, type FileStorage } from "./storage.ts";

/** What restmill uses of an R2 binding. */
export interface R2Binding {
  put(key: string, bytes: Uint8Array): Promise<unknown>;
  // deno-lint-ignore no-explicit-any -- Workers have a ReadableStream type of their own
  get(key: string, options?: { range?: ByteRange }): Promise<{ body: any } | null>;
  delete(key: string): Promise<unknown>;
  createMultipartUpload(key: string): Promise<{
    uploadPart(number: number, bytes: Uint8Array): Promise<{ partNumber: number; etag: string }>;
    complete(parts: { partNumber: number; etag: string }[]): Promise<unknown>;
    abort(): Promise<unknown>;
  }>;
}

/** A storage in the R2 bucket that has this name in the Worker's `env`. */
export function r2(name: string): (env: unknown) => FileStorage;
/** A storage in an R2 bucket. */
export function r2(binding: R2Binding): FileStorage;
export function r2(source: string | R2Binding): FileStorage | ((env: unknown) => FileStorage) {
  if (isBinding(source)) return storageIn(source);
  if (typeof source === "string" && source !== "") return (env) => storageIn(bindingIn(env, source));
  throw new TypeError(`r2() takes the name of a binding, or the binding, not ${show(source)}`);
}

function isBinding(value: unknown): value is R2Binding {
  return typeof Object(value).createMultipartUpload === "function";
}

function bindingIn(env: unknown, name: string): R2Binding {
  if (typeof env !== "object" || env === null) {
    throw new TypeError("R2 needs the Worker's env: pass it to api.fetch(request, env), or use api.with({ env })");
  }
  const binding: unknown = Reflect.get(env, name);
  if (isBinding(binding)) return binding;
  const hint = didYouMean(name, Object.keys(env).filter((key) => key !== name)) || "; add it to r2_buckets";
  throw new TypeError(`The Worker has no R2 binding ${show(name)}${hint}`);
}

function storageIn(bucket: R2Binding): FileStorage {
  return {
    put: (key, stream) =>
      putInParts(stream, {
        putWhole: (bytes) => bucket.put(checkedKey(key), bytes),
        async start() {
          const upload = await bucket.createMultipartUpload(checkedKey(key));
          return {
            add: (number, bytes) => upload.uploadPart(number, bytes),
            complete: (parts: { partNumber: number; etag: string }[]) => upload.complete(parts),
            abort: () => upload.abort(),
          };
        },
      }),
    get: async (key, range) => (await bucket.get(checkedKey(key), range && { range }))?.body ?? null,
    delete: async (key) => void await bucket.delete(checkedKey(key)),
  };
}
