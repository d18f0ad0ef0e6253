import { show } from "../support/text.ts";
import { DECIMAL, fromUnits, toUnits } from "./decimals.ts";
import { type DecimalType, isLongDecimal, SAFE_DIGITS, ValueError } from "./field-type.ts";

/** The most digits of a decimal. */
export const MAX_PRECISION = 100;
const MAX_LENGTH = 10_000;
const POWERS = /* @__PURE__ */ Array.from({ length: SAFE_DIGITS + 1 }, (_, n) => Number(`1e${n}`));

/** The methods of every decimal type. */
export const DECIMAL_METHODS: Pick<DecimalType, "misuse" | "toText" | "checkDigits"> & ThisType<DecimalType> = {
  misuse(steps) {
    if (!this.free && !fitsDecimal(this.precision, this.scale)) {
      return `decimal(precision, scale) takes whole numbers with 0 ≤ scale ≤ precision ≤ ${MAX_PRECISION}`;
    }
    if (isLongDecimal(this) && steps.some((name) => /^(?:min|max|gt|lt)_value$/.test(name))) {
      return "its values are text, which Valibot would compare as text; use v.check()";
    }
  },

  toText(value) {
    if (this.free && (typeof value === "string" || typeof value === "number")) return withOwnScale(value, this);
    if (!isLongDecimal(this)) return undefined;
    if (typeof value === "string") return fromUnits(toUnits(value, this), this.scale);
    throw new ValueError(`Expected a decimal number as a string but received ${show(value)}`);
  },

  checkDigits(value) {
    if (this.free || !(typeof value === "string" || (typeof value === "number" && Number.isFinite(value)))) return;
    if (typeof value === "number" && this.precision <= SAFE_DIGITS) {
      // Up to this many digits, one division gives the very double that the decimal's text would.
      const units = Math.round(value * POWERS[this.scale]);
      if (units / POWERS[this.scale] === value && Math.abs(units) < POWERS[this.precision]) return;
    }
    toUnits(value, this);
  },
};

function fitsDecimal(precision: number, scale: number): boolean {
  return Number.isInteger(precision) && Number.isInteger(scale) &&
    scale >= 0 && precision >= Math.max(1, scale) && precision <= MAX_PRECISION;
}

/** A decimal in plain notation, with the digits after the point that it was given. */
function withOwnScale(value: string | number, type: DecimalType): string {
  const [, , , fraction = "", exponent = "0"] = DECIMAL.exec(String(value)) ?? [];
  if (String(value).length > MAX_LENGTH) throw new ValueError(`Expected at most ${MAX_LENGTH} digits`);
  const scale = Math.max(0, fraction.length - Number(exponent));
  return fromUnits(toUnits(value, { ...type, scale }), scale);
}
