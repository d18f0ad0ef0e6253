import { unicodeEscape } from "../../core/support/text.ts";

const WORD = /^[a-z$/][\w$/.-]*$/i;
/** Words that some version of YAML reads as other than text. */
const RESERVED = /^(?:true|false|null|yes|no|on|off|y|n|e-?\d+)$/i;
/** Characters that JSON leaves as they are, and YAML does not allow or takes for the end of a line. */
const UNPRINTABLE = /[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g;

/** JSON as YAML in block style. Text that is not a plain word is quoted as in JSON, which YAML reads alike. */
export function toYaml(value: unknown): string {
  return `${linesOf(value).join("\n")}\n`;
}

function linesOf(value: unknown): string[] {
  if (!isBlock(value)) return [scalar(value)];
  if (Array.isArray(value)) {
    return value.flatMap((item) => linesOf(item).map((line, i) => (i === 0 ? "- " : "  ") + line));
  }
  return Object.entries(value).flatMap(([key, item]) => {
    if (!isBlock(item)) return `${scalar(key)}: ${scalar(item)}`;
    return [`${scalar(key)}:`, ...linesOf(item).map((line) => `  ${line}`)];
  });
}

function isBlock(value: unknown): value is object {
  return typeof value === "object" && value !== null && Object.keys(value).length > 0;
}

function scalar(value: unknown): string {
  if (typeof value === "string" && WORD.test(value) && !RESERVED.test(value)) return value;
  return JSON.stringify(value).replace(UNPRINTABLE, unicodeEscape);
}
