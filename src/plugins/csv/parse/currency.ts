import { InvalidQueryError } from "../../../core/support/errors.ts";
import type { ReadOptions } from "./options.ts";

/** Only for a hint: a sign, with the letters of `US$`; a code such as EUR; or a common abbreviation. */
const LIKELY_SIGN = /[A-Z]{0,3}\p{Sc}|\b[A-Z]{3}\b|\b(?:kr|Fr|Rs|Ft|lei)\b\.?|zł|Kč|руб\.?|[円元원]/u;

/** An amount in two parts. */
export interface Amount {
  readonly sign: string;
  readonly number: string;
}

/** Takes one of some currency signs off either end of a number. A minus or brackets may stand outside it. */
export function splitAmount(text: string, signs: readonly string[]): Amount | undefined {
  // "kr." goes before "kr", which would leave a decimal point behind.
  for (const sign of signs.toSorted((a, b) => b.length - a.length)) {
    const at = text.indexOf(sign);
    if (at < 0) continue;
    const [before, after] = [text.slice(0, at).trim(), text.slice(at + sign.length).trim()];
    if (/\d/.test(text) && (/^[-−+(]?$/.test(before) || /^[-)]?$/.test(after))) return { sign, number: before + after };
  }
  return undefined;
}

/** Splits an amount whose sign the caller has not named. */
export function guessAmount(text: string): Amount | undefined {
  return splitAmount(text, LIKELY_SIGN.exec(text) ?? []);
}

/** Throws for a sign that would take away a part of the number itself. */
export function checkCurrencies({ currency = [], spell }: ReadOptions): void {
  const wrong = currency.find((sign) => !/^[\p{L}\p{Sc}][\p{L}\p{Sc}.]*$/u.test(sign));
  if (wrong === undefined) return;
  throw new InvalidQueryError(`${spell("currency", wrong)} is not a currency sign or code, such as $ or EUR`);
}
