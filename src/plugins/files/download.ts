import { tagsOf } from "../../core/routes/preconditions.ts";
import { HttpError, PreconditionFailedError } from "../../core/support/errors.ts";
import { fingerprint } from "../../core/support/text.ts";
import { isMediaType, isSafeToShow, UNKNOWN_TYPE } from "./media-types.ts";
import { storageError, type StoredFile } from "./scope.ts";
import type { ByteRange, FileStorage } from "./storage.ts";

/** What a file's ETag starts with, and no row's does. */
export const FILE_TAG = "file.";

/** The ETag of the bytes under a key, without its quotes. */
export function tagOfFile({ key }: StoredFile): string {
  return FILE_TAG + fingerprint(key);
}

/** Answers a GET or HEAD with the file that `find` gives. */
export async function download(
  request: Request,
  storage: FileStorage,
  find: () => Promise<StoredFile>,
): Promise<Response> {
  for (let file = await find(); true;) {
    const response = await responseWith(file, request, storage);
    if (response) return response;
    // The file may have been replaced, and its bytes removed, since the row was read.
    const { key } = file;
    file = await find();
    if (file.key === key) throw storageError(new Error(`The storage has no file ${key}`));
  }
}

async function responseWith(file: StoredFile, request: Request, storage: FileStorage): Promise<Response | undefined> {
  const tag = tagOfFile(file);
  const etag = `"${tag}"`;
  const lists = (name: string): boolean | undefined => {
    const tags = tagsOf(name, request.headers.get(name));
    return tags && (tags === "*" || tags.includes(tag));
  };
  if (lists("If-Match") === false) throw new PreconditionFailedError("This is not the file that the request expects");
  // A cache must ask again each time, as the file or the right to read it may be gone.
  const caching = { etag, "cache-control": "private, no-cache" };
  if (lists("If-None-Match")) return new Response(null, { status: 304, headers: caching });

  const headers = new Headers({ ...caching, ...contentHeaders(file), "accept-ranges": "bytes" });
  const takesRange = request.method === "GET" && (request.headers.get("if-range") ?? etag) === etag;
  const range = takesRange ? rangeOf(request.headers.get("range") ?? "", file.size) : undefined;
  headers.set("content-length", String(range?.length ?? file.size));
  if (range) headers.set("content-range", `bytes ${range.offset}-${range.offset + range.length - 1}/${file.size}`);
  if (request.method === "HEAD") return new Response(null, { headers });

  let bytes;
  try {
    bytes = await storage.get(file.key, range);
  } catch (cause) {
    throw storageError(cause);
  }
  return bytes ? new Response(bytes, { status: range ? 206 : 200, headers }) : undefined;
}

/** The one range that a header asks for. HTTP lets a server send the whole file for any other header. */
function rangeOf(header: string, size: number): ByteRange | undefined {
  const [, first = "", last = ""] = /^bytes=(\d*)-(\d*)$/i.exec(header) ?? [];
  if (first + last === "" || size === 0 || (last !== "" && Number(first) > Number(last))) return undefined;
  const offset = first === "" ? Math.max(0, size - Number(last)) : Number(first);
  const end = first === "" || last === "" ? size : Math.min(size, Number(last) + 1);
  if (offset < end) return { offset, length: end - offset };
  throw new HttpError(416, `The range lies outside the file, which has ${size} bytes`, {
    code: "RANGE_NOT_SATISFIABLE",
    headers: { "content-range": `bytes */${size}` },
  });
}

function contentHeaders({ name, type }: StoredFile): Record<string, string> {
  const isShown = isSafeToShow(type);
  // A page could load these from the API's origin with <script> or <link>, whatever the other headers say.
  const isCode = /(?:java|ecma|j|live)script|^text\/css$/.test(type);
  return {
    "content-type": isMediaType(type) && !isCode ? type : UNKNOWN_TYPE,
    "content-disposition": `${isShown ? "inline" : "attachment"}; ${fileNameParameters(name)}`,
    "x-content-type-options": "nosniff",
    ...!isShown && { "content-security-policy": "sandbox; default-src 'none'" },
  };
}

/** A name as RFC 6266 has it, without what could make it a path, or hide its ending by turning the text round. */
function fileNameParameters(name: string): string {
  const safe = name.toWellFormed().replace(/[\p{Cc}\p{Bidi_Control}/\\]/gu, "_").replace(/^\.+/, "_");
  const encoded = encodeURIComponent(safe).replace(/['()*]/g, (char) => `%${char.charCodeAt(0).toString(16)}`);
  return `filename="${safe.replace(/[^ -~]|["%;]/gu, "_")}"; filename*=UTF-8''${encoded}`;
}
