import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";

const BLOCK_BYTES = 512;
/** Where the fields of a POSIX ustar header start. */
const AT = { name: 0, mode: 100, size: 124, checksum: 148, type: 156, magic: 257, folder: 345 };

/** A package as npm packs it. It is written here because a user of Deno or Bun may have no npm. */
export function tarballOf(files: ReadonlyMap<string, Uint8Array>): Uint8Array {
  const blocks = [...files].flatMap(([path, bytes]) => [
    headerOf(`package/${path}`, bytes.length),
    bytes,
    Buffer.alloc((BLOCK_BYTES - bytes.length % BLOCK_BYTES) % BLOCK_BYTES),
  ]);
  return gzipSync(Buffer.concat([...blocks, Buffer.alloc(2 * BLOCK_BYTES)]));
}

function headerOf(path: string, size: number): Uint8Array {
  const octal = (value: number, digits: number): string => value.toString(8).padStart(digits, "0");
  const header = Buffer.alloc(BLOCK_BYTES);
  const slash = path.lastIndexOf("/");
  header.write(path.slice(slash + 1), AT.name);
  header.write(path.slice(0, slash), AT.folder);
  header.write(octal(0o644, 7), AT.mode);
  header.write(octal(size, 11), AT.size);
  header.write("0", AT.type);
  header.write("ustar\x0000", AT.magic);
  // The checksum counts its own field as spaces.
  header.fill(" ", AT.checksum, AT.type);
  header.write(`${octal(header.reduce((sum, byte) => sum + byte, 0), 6)}\0`, AT.checksum);
  return header;
}
