import { isDecimalText } from "../../../../core/model/decimals.ts";
import { type Json, ValueError } from "../../../../core/model/field-type.ts";
import { parseTimestamp } from "../../../../core/model/timestamps.ts";
import { isRounded, parseJson } from "../../../../core/support/json.ts";
import type { FieldInfo } from "../models.ts";

/** What an editor holds. It stays text until it is sent, so no digit is lost and a mistake can be corrected. */
export type FieldEntry = string | null;

/** A stored value as its editor shows it. */
export function entryOf({ type, scale }: FieldInfo, value: Json | undefined): FieldEntry | undefined {
  if (value === null || value === undefined) return value;
  if (type === "json" || typeof value === "object") return JSON.stringify(value, null, 2);
  if (type === "timestamp" && typeof value === "string") return localTimestamp(value);
  // A SQLite column may hold more digits than its type has, and those must not be hidden.
  const isPadded = type === "decimal" && typeof value === "number" && Number(value.toFixed(scale)) === value;
  return isPadded ? value.toFixed(scale) : String(value);
}

/** The value to send for an entry. It throws where the entry spells none, and leaves the other checks to the API. */
export function parseEntry(field: FieldInfo, entry: FieldEntry | undefined): Json {
  if (entry === undefined) return refuse("Enter a value");
  if (entry === null || field.type === "text") return entry;
  const text = entry.trim();
  if (text === "" && field.type !== "bytes") return field.nullable ? null : refuse("Enter a value");
  switch (field.type) {
    case "boolean":
      return text === "true";
    case "integer":
    case "bigint":
      if (!/^-?\d+$/.test(text)) refuse("Enter a whole number, with nothing but digits");
      return field.type === "integer" && Number.isSafeInteger(Number(text)) ? Number(text) : text;
    case "number":
    case "decimal":
      if (!isDecimalText(text)) refuse("Enter a number such as 1234.5");
      if (field.type === "decimal") return text;
      if (isRounded(text) || !Number.isFinite(Number(text))) refuse("This field cannot hold so many digits");
      return Number(text);
    case "timestamp":
      return instantOf(text) ?? refuse("Enter a date and time such as 2024-05-14 09:30");
    case "json":
      return parseJson(entry, Infinity) as Json;
    default:
      return text;
  }
}

function refuse(message: string): never {
  throw new ValueError(message);
}

/** A browser turns every line end into LF. This gives them back to the text before and after what was just typed. */
export function withLineEnds(before: string, typed: string): string {
  if (!before.includes("\r")) return typed;
  const parts = before.match(/\r\n|[^]/g) ?? [];
  const shown = before.replace(/\r\n?/g, "\n");
  const most = Math.min(shown.length, typed.length);
  let [head, tail] = [0, 0];
  while (head < most && shown[head] === typed[head]) head++;
  while (head + tail < most && shown.at(-1 - tail) === typed.at(-1 - tail)) tail++;
  const added = typed.slice(head, typed.length - tail).replaceAll("\n", before.includes("\r\n") ? "\r\n" : "\r");
  return [...parts.slice(0, head), added, ...parts.slice(parts.length - tail)].join("");
}

/** An instant by the browser's clock, with that clock's offset, as in `2024-05-14 11:30:00 +02:00`. */
export function localTimestamp(stored: string): string {
  const instant = parseTimestamp(stored, true);
  if (!instant) return stored;
  const date = new Date(`${instant.slice(0, 19)}Z`);
  // The first and last years, which often stand for "never", would be left by an offset.
  const minutes = /^(0001|9999)/.test(instant) ? 0 : -Math.round(date.getTimezoneOffset());
  const clock = new Date(date.getTime() + minutes * 60_000).toISOString().replace("T", " ").slice(0, -5);
  const fraction = instant.slice(19, -1).replace(/\.?0+$/, "");
  const offset = new Date(Math.abs(minutes) * 60_000).toISOString().slice(11, 16);
  return `${clock}${fraction} ${minutes < 0 ? "-" : "+"}${offset}`;
}

/** The instant that a person typed. With no offset it is by the browser's clock, which must show that time. */
function instantOf(text: string): string | undefined {
  const asUtc = parseTimestamp(text);
  if (!asUtc || /:.*[Zz+-]/.test(text)) return asUtc;
  const clock = asUtc.slice(0, 19);
  const instant = new Date(clock).toISOString().slice(0, 19) + asUtc.slice(19);
  return localTimestamp(instant).startsWith(clock.replace("T", " ")) ? instant : undefined;
}
