const CHUNK = 0x2000;
const encoder = new TextEncoder();

/** Standard, padded base64. */
export function toBase64(bytes: Uint8Array): string {
  let binary = "";
  for (let at = 0; at < bytes.length; at += CHUNK) binary += String.fromCharCode(...bytes.subarray(at, at + CHUNK));
  return btoa(binary);
}

/** Reads base64 in either alphabet, padded or not. Throws on anything else. */
export function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  if (/\s/.test(text)) throw new SyntaxError("White space in base64");
  const binary = atob(text.replaceAll("-", "+").replaceAll("_", "/"));
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) bytes[i] = binary.charCodeAt(i);
  return bytes;
}

/** Base64 that needs no escaping in a URL. Text stands for its UTF-8, which ASCII is already. */
export function toBase64Url(given: Uint8Array | string): string {
  const isAscii = typeof given === "string" && !/[^ -~]/.test(given);
  const base64 = isAscii ? btoa(given) : toBase64(typeof given === "string" ? encoder.encode(given) : given);
  return base64.replace(/[+/=]/g, (char) => char === "+" ? "-" : char === "/" ? "_" : "");
}

/** Lower-case hexadecimal. */
export function toHex(bytes: Uint8Array): string {
  let hex = "";
  for (const byte of bytes) hex += byte.toString(16).padStart(2, "0");
  return hex;
}

/** Reads hexadecimal that a database wrote. */
export function fromHex(hex: string): Uint8Array {
  const bytes = new Uint8Array(hex.length / 2);
  for (let i = 0; i < bytes.length; i++) bytes[i] = parseInt(hex.slice(i * 2, i * 2 + 2), 16);
  return bytes;
}
