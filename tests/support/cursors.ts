import { fromBase64, toBase64Url } from "../../src/core/support/bytes.ts";
import { checksum } from "../../src/core/support/text.ts";

/** What a cursor holds, and a way to make one that holds something else and still passes its checksum. */
export function openCursor(cursor: string) {
  const text = new TextDecoder().decode(fromBase64(cursor));
  return {
    held: JSON.parse(text.slice(16)),
    forge(held: unknown) {
      const content = text.slice(8, 16) + JSON.stringify(held);
      return toBase64Url(new TextEncoder().encode(checksum(content) + content));
    },
  };
}
