// deno-lint-ignore-file no-control-regex -- the patterns are for bytes

/** The type of bytes of which nothing is known. */
export const UNKNOWN_TYPE = "application/octet-stream";

/** How many bytes at the start of a file tell its format. */
export const HEAD_LENGTH = 4096;

const NAME = "[a-z\\d][a-z\\d!#$&^_.+-]{0,126}";
const MEDIA_TYPE = new RegExp(`^${NAME}/${NAME}$`);
const TYPE_PATTERN = new RegExp(`^(?:\\*/\\*|${NAME}/(?:\\*|${NAME}))$`);

const SVG = "image/svg+xml";
const OFFICE = "application/vnd.openxmlformats-officedocument";
const OPEN_DOCUMENT = "application/vnd.oasis.opendocument";

/** How the files of some types start. Where a file has no stated type, it gets the first of the first that fits. */
const FORMATS: readonly (readonly [start: RegExp, ...types: string[]])[] = [
  [/^\x89PNG\r\n\x1a\n/, "image/png", "image/apng"],
  [/^\xff\xd8\xff/, "image/jpeg", "image/jpg", "image/pjpeg"],
  [/^GIF8[79]a/, "image/gif"],
  [/^RIFF.{4}WEBP/s, "image/webp"],
  [/^\0.{3}ftyp(?:.{4}){0,8}avi[fs]/s, "image/avif"],
  [/^\0.{3}ftyp(?:hei[cxms]|hev[cx]|m[is]f1)/s, "image/heic", "image/heif"],
  [/^BM.{14}\0\0/s, "image/bmp"],
  [/^(?:II[*+]\0|MM\0[*+])/, "image/tiff"],
  [/^(?:\xef\xbb\xbf)?\s*(?!<!doctype html)(?:<[?!].*?)?<(?:\w+:)?svg[\s>/]/is, SVG],
  [/^(?:\xef\xbb\xbf)?\s*%PDF-/, "application/pdf"],
  [
    /^PK(?:\x03\x04|\x05\x06)/,
    "application/zip",
    "application/x-zip-compressed",
    "application/epub+zip",
    ...["wordprocessingml.document", "spreadsheetml.sheet", "presentationml.presentation"].map((kind) =>
      `${OFFICE}.${kind}`
    ),
    ...["text", "spreadsheet", "presentation"].map((kind) => `${OPEN_DOCUMENT}.${kind}`),
  ],
  [/^\x1f\x8b/, "application/gzip", "application/x-gzip"],
  [/^\0.{3}ftyp/s, "video/mp4", "audio/mp4", "audio/x-m4a"],
  [/^[\0-\x08].{3}(?:ftyp|moov|mdat|wide|free)/s, "video/quicktime"],
  [/^\x1a\x45\xdf\xa3/, "video/webm", "audio/webm", "video/x-matroska"],
  [/^OggS\0/, "audio/ogg", "video/ogg"],
  [/^fLaC[\0\x80]/, "audio/flac"],
  [/^(?:ID3[\x02-\x04]|\xff[\xe2\xe3\xf2\xf3\xfa\xfb])/, "audio/mpeg", "audio/mp3"],
  [/^(?:RIFF|RF64).{4}WAVE/s, "audio/wav", "audio/x-wav", "audio/wave"],
  [/^\0\0\x01\0/, "image/x-icon", "image/vnd.microsoft.icon"],
];

/** Programs and pages, which no image, sound or film starts like. */
const PROGRAM = /^(?:MZ.{0,62}\0|\x7fELF)/s;
const SCRIPT_OR_PAGE = /^(?:#!\/|(?:\xef\xbb\xbf)?\s*<[!?a-z])/i;

/** Whether a text is a media type in lower case, with no parameters. */
export function isMediaType(text: string): boolean {
  return MEDIA_TYPE.test(text);
}

/** Whether a value is a media type, or one with `*` for any. */
export function isTypePattern(value: unknown): boolean {
  return typeof value === "string" && TYPE_PATTERN.test(value);
}

/** Whether some patterns take a type. */
export function isAmong(type: string, patterns: readonly string[]): boolean {
  return patterns.some((pattern) => pattern === type || pattern === "*/*" || pattern === type.replace(/\/.*/, "/*"));
}

/** The type that a file's first bytes show, if it is of a common format. */
export function detectType(head: Uint8Array): string | undefined {
  const text = String.fromCharCode(...head);
  return FORMATS.find(([start]) => start.test(text))?.[1];
}

/** Whether a file's first bytes could be of a type. A type with no known start only must not plainly be another. */
export function fitsType(head: Uint8Array, type: string): boolean {
  const text = String.fromCharCode(...head);
  const own = FORMATS.find((format) => format.includes(type));
  if (own) return own[0].test(text);
  const detected = detectType(head);
  if (/^text\/|[/+](?:json|xml)$/.test(type)) return (!detected || detected === SVG) && !PROGRAM.test(text);
  if (!/^(?:image|audio|video)\//.test(type)) return true;
  return !detected?.startsWith("application/") && !PROGRAM.test(text) && !SCRIPT_OR_PAGE.test(text);
}

/** Whether a browser may show a type as a page of the API's origin. None of these can run a script there. */
export function isSafeToShow(type: string): boolean {
  if (type === "text/plain" || type === "application/pdf") return true;
  return type !== SVG && !type.startsWith("application/") && FORMATS.some((format) => format.includes(type));
}
