import type { VNode } from "preact";
import type { Json } from "../../../core/model/field-type.ts";
import type { FieldInfo } from "./models.ts";
import { Icon } from "./ui/icon.tsx";

/** A cell shows one line, so the rest of a long value is not put on the page. */
const MOST_CHARACTERS = 300;
const INSTANT = new Intl.DateTimeFormat(undefined, {
  year: "numeric",
  month: "short",
  day: "numeric",
  hour: "numeric",
  minute: "2-digit",
  timeZoneName: "short",
});

export const TIME_ZONE: string = INSTANT.resolvedOptions().timeZone;

export function isNumericField({ type }: FieldInfo): boolean {
  return ["integer", "number", "bigint", "decimal"].includes(type);
}

/** A value as text for people. Numbers keep their exact digits. */
export function textOf({ type, scale }: FieldInfo, value: Json | undefined): string {
  if (value === null || value === undefined) return "Null";
  if (typeof value === "boolean" && type === "boolean") return value ? "Yes" : "No";
  if (type === "file") return String(Object(value).name);
  if (type === "json" || typeof value === "object") return JSON.stringify(value);
  if (type === "decimal" && typeof value === "number" && Number(value.toFixed(scale)) === value) {
    return value.toFixed(scale);
  }
  if (type === "timestamp" && !Number.isNaN(new Date(value.toString()).getTime())) {
    return INSTANT.format(new Date(value.toString()));
  }
  return String(value);
}

/** A value on one line. */
export function Value({ field, value }: { field: FieldInfo; value: Json | undefined }): VNode {
  if (value === null || value === undefined) return <span class="absent">null</span>;
  if (value === "") return <span class="absent">empty</span>;
  const whole = textOf(field, value);
  const text = whole.length > MOST_CHARACTERS ? `${whole.slice(0, MOST_CHARACTERS)}…` : whole;
  if (field.type === "boolean" || field.choices) {
    return <span class={value === true ? "badge yes" : "badge"}>{text}</span>;
  }
  if (["json", "uuid", "bytes"].includes(field.type)) return <code title={text}>{text}</code>;
  if (field.type === "timestamp") return <time title={String(value)}>{text}</time>;
  return <bdi title={text.length > 30 ? text : undefined}>{field.type === "file" && <Icon name="file" />}{text}</bdi>;
}
