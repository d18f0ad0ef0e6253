import { isDecimalText } from "../../../core/model/decimals.ts";
import { splitAmount } from "./currency.ts";
import type { Notation } from "./notation.ts";

/** Digits are grouped in threes, or as in India. Spaces and apostrophes separate the groups in either style. */
function patternOf(decimal: string, thousands: string): RegExp {
  const grouped = String.raw`[1-9]\d{0,2}(?<gap>[${thousands}\s'’])(?:(?:\d{3}\k<gap>)*|(?:\d\d\k<gap>)+)\d{3}`;
  return new RegExp(
    String.raw`^(?<whole>\d*|${grouped})(?:[${decimal}](?<fraction>\d*))?(?<exponent>[eE][+-]?\d{1,3})?$`,
  );
}

const PATTERNS: Readonly<Record<string, RegExp>> = { point: patternOf(".", ","), comma: patternOf(",", ".") };
/** Most numbers are in the standard form already. */
const PLAIN: Readonly<Record<string, RegExp>> = { point: /^-?\d+(?:\.\d+)?$/, comma: /^-?\d+$/ };
/** A minus before or after, or the brackets of accountants. */
const NEGATIVE = /^[-−](.+)$|^(.+)-$|^\((.+)\)$/;
const FULL_WIDTH = /[＋-．０-９]/g;

/** Numbers, with a decimal point or a decimal comma. */
export const NUMBERS: Notation = {
  option: "decimal",
  styles: ["point", "comma"],
  standard: PLAIN.comma,

  normalize: (text, { currency }) => (currency?.length && splitAmount(text, currency)?.number) || text,

  read(text, style) {
    if (PLAIN[style].test(text)) return text;
    const narrow = text.replace(FULL_WIDTH, (wide) => wide.normalize("NFKC"));
    const negative = NEGATIVE.exec(narrow);
    const unsigned = negative ? negative[1] ?? negative[2] ?? negative[3] : narrow.replace(/^\+/, "");
    const parts = PATTERNS[style].exec(unsigned)?.groups;
    if (!parts) return undefined;
    const { whole, gap, fraction, exponent = "" } = parts;
    const digits = (gap ? whole.replaceAll(gap, "") : whole) + (fraction ? `.${fraction}` : "");
    const standard = (negative ? "-" : "") + digits + exponent;
    return isDecimalText(standard) ? standard : undefined;
  },

  // 1.234 is the plain spelling of a number, and where the decimal mark is a comma, files have another separator.
  presume(text, type, separator) {
    const holdsThousandths = type.kind === "number" || (type.kind === "decimal" && type.scale >= 3);
    return separator === "," && holdsThousandths && text.includes(".") ? "point" : undefined;
  },
};
