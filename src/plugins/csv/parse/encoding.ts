import { UnsupportedMediaTypeError } from "../../../core/support/errors.ts";
import { show } from "../../../core/support/text.ts";
import { NO_WORKBOOK_IN } from "../file-formats.ts";
import { unreadable } from "./issues.ts";
import { countLineEnds } from "./lines.ts";
import type { ReadOptions } from "./options.ts";

/** A file, in chunks. Each call starts again from its first byte. */
export type Bytes = () => AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** The same as text. */
export type Text = () => AsyncIterable<string>;

const END_MARK = "\x1a";
const WESTERN = "windows-1252";
/** Its bytes 0x80 to 0x9F, which some runtimes' `TextDecoder` reads as the control characters of Latin-1. */
const WESTERN_EXTRAS = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";
/** What other code pages look like in it: bytes that it lacks, or whole words beyond ASCII. */
const NOT_WESTERN = /[\x81\x8d\x8f\x90\x9d]|(?=[^\0-\x7f]{0,3}[À-ÿ])[^\0-\x7f\xa0]{4}/;

/** Finds a file's encoding, and makes sure that all of the file is in it. */
export async function textOf(bytes: Bytes, options: ReadOptions): Promise<Text> {
  // ASCII says nothing of the bytes beyond it, which a decoder would take for Windows-1252.
  const named = /^(?:us-)?ascii$/i.test(options.encoding ?? "") ? undefined : options.encoding;
  const known = await markedEncoding(bytes) ?? (named && standardName(named));
  const encoding = known || "utf-8";
  const read = (name: string): Text => () => withoutEndMark(decode(bytes, name, { fatal: false }));
  if (await isValid(bytes, encoding)) return read(encoding);

  const hint = `name it, as in ${options.spell("encoding", "windows-1251")}`;
  const invalidLine = await lineOf(read(encoding), /\ufffd/);
  if (known) throw unreadable(`The file is not valid ${encoding.toUpperCase()}; save it as UTF-8`, invalidLine);
  if (await lineOf(read(encoding), /[^\0-\x7f\ufffd]/)) {
    throw unreadable(
      `The file is only partly in UTF-8; retype this line, or if all is in another encoding, ${hint}`,
      invalidLine,
    );
  }
  const foreignLine = await lineOf(read(WESTERN), NOT_WESTERN);
  if (foreignLine) {
    throw unreadable(
      `The file is neither in UTF-8 nor in Windows-1252; save it as UTF-8, or find its encoding and ${hint}`,
      foreignLine,
    );
  }
  return read(WESTERN);
}

async function markedEncoding(bytes: Bytes): Promise<string | undefined> {
  let start = "";
  for await (const chunk of bytes()) {
    start += String.fromCharCode(...chunk.subarray(0, 4));
    if (start.length >= 4) break;
  }
  const startsWith = (...marks: string[]): boolean => marks.some((mark) => start.startsWith(mark));
  if (startsWith("PK\x03\x04", "\xd0\xcf\x11\xe0")) {
    throw unreadable(`${NO_WORKBOOK_IN}. If it is a ZIP archive, unpack it`);
  }
  if (startsWith("\x1f\x8b")) throw unreadable("This is a gzip archive; unpack it");
  if (startsWith("\xff\xfe\0\0", "\0\0\xfe\xff")) throw unreadable("The file is in UTF-32; save it as UTF-8");
  if (startsWith("\xef\xbb\xbf")) return "utf-8";
  // With no byte-order mark, the zero byte of an ASCII character indicates UTF-16.
  if (startsWith("\xff\xfe") || start[1] === "\0") return "utf-16le";
  return startsWith("\xfe\xff", "\0") ? "utf-16be" : undefined;
}

/** Bun's types list only a few encodings, although every runtime accepts any label. */
function decoderFor(label: string, options?: { fatal: boolean }): InstanceType<typeof TextDecoder> {
  return new TextDecoder(label as "utf-8", options);
}

function standardName(label: string): string {
  try {
    return decoderFor(label).encoding;
  } catch {
    throw new UnsupportedMediaTypeError(`The encoding ${show(label)} is not supported; save the file as UTF-8`);
  }
}

async function* decode(bytes: Bytes, encoding: string, { fatal }: { fatal: boolean }): AsyncGenerator<string> {
  if (encoding === WESTERN) {
    for await (const chunk of bytes()) yield Array.from(chunk, westernCharacter).join("");
    return;
  }
  const decoder = decoderFor(encoding, { fatal });
  for await (const chunk of bytes()) yield decoder.decode(chunk, { stream: true });
  yield decoder.decode();
}

/** DOS programs end a file with Ctrl-Z, or pad it with them, and an editor may then add a line end. */
async function* withoutEndMark(chunks: AsyncIterable<string>): AsyncGenerator<string> {
  let pending = "";
  for await (const chunk of chunks) {
    let tail = chunk.length;
    while (tail > 0 && `${END_MARK}\r\n`.includes(chunk[tail - 1])) tail--;
    if (tail === 0 && pending !== "") {
      pending += chunk;
      continue;
    }
    const mark = chunk.indexOf(END_MARK, tail);
    yield pending + (mark < 0 ? chunk : chunk.slice(0, mark));
    pending = mark < 0 ? "" : chunk.slice(mark);
  }
}

function westernCharacter(byte: number): string {
  return byte >= 0x80 && byte < 0xa0 ? WESTERN_EXTRAS[byte - 0x80] : String.fromCharCode(byte);
}

async function isValid(bytes: Bytes, encoding: string): Promise<boolean> {
  try {
    for await (const _ of decode(bytes, encoding, { fatal: true }));
    return true;
  } catch (error) {
    if (error instanceof TypeError) return false;
    throw error;
  }
}

/** The first line in which a pattern is found. */
async function lineOf(text: Text, pattern: RegExp): Promise<number | undefined> {
  let line = 1;
  let afterReturn = false;
  for await (const chunk of text()) {
    if (afterReturn && chunk.startsWith("\n")) line--;
    const index = chunk.search(pattern);
    if (index >= 0) return line + countLineEnds(chunk.slice(0, index));
    line += countLineEnds(chunk);
    afterReturn = chunk.endsWith("\r");
  }
  return undefined;
}
