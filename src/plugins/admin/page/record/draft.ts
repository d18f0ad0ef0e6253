import { useState } from "preact/hooks";
import { messageOf } from "../../../../core/support/errors.ts";
import { ApiError } from "../api.ts";
import type { FieldInfo, PageRow } from "../models.ts";
import { type FieldEntry, parseEntry } from "./entries.ts";

/** What a user has put in a field. A file field takes a file, or null to remove its own. */
export type FieldEdit = FieldEntry | File;

/** The state of a form: what was typed over the fields' first entries, and what is wrong with it. */
export interface FormDraft {
  readonly edits: ReadonlyMap<string, FieldEdit>;
  /** The messages by field. The one under the empty name is about the whole form. */
  readonly errors: ReadonlyMap<string, string>;
  /** What a field started with. It is undefined where the API decides, or where the value cannot be read. */
  initial(field: FieldInfo): FieldEntry | undefined;
  entry(field: FieldInfo): FieldEntry | undefined;
  /** Changes a field, or with undefined takes the change back. */
  set(field: FieldInfo, edit: FieldEdit | undefined): void;
  /** Shows the error of an edit that spells no value. */
  check(field: FieldInfo): void;
  /** The values of some fields, or undefined once the errors are shown. */
  read(fields: readonly FieldInfo[]): PageRow | undefined;
  /** Shows each issue of a refusal beside its field, and the rest above the form. */
  refuse(error: unknown, fields: readonly FieldInfo[]): void;
}

export function useDraft(initial: FormDraft["initial"]): FormDraft {
  const [edits, setEdits] = useState<FormDraft["edits"]>(new Map());
  const [errors, setErrors] = useState<FormDraft["errors"]>(new Map());

  function entry(field: FieldInfo): FieldEntry | undefined {
    const edit = edits.get(field.name);
    return edit === undefined || edit instanceof File ? initial(field) : edit;
  }

  function parse(fields: readonly FieldInfo[]): { values: PageRow; found: Map<string, string> } {
    const [values, found] = [new Map(), new Map<string, string>()];
    for (const field of fields) {
      try {
        values.set(field.name, parseEntry(field, entry(field)));
      } catch (error) {
        found.set(field.name, messageOf(error));
      }
    }
    return { values: Object.fromEntries(values), found };
  }

  return {
    edits,
    errors,
    initial,
    entry,
    set(field, edit) {
      setEdits((all) => withItem(all, field.name, edit === initial(field) ? undefined : edit));
      setErrors((all) => withItem(all, field.name, undefined));
    },
    check(field) {
      const message = edits.has(field.name) && parse([field]).found.get(field.name);
      if (message) setErrors((all) => withItem(all, field.name, message));
    },
    read(fields) {
      const { values, found } = parse(fields);
      setErrors(found);
      return found.size === 0 ? values : undefined;
    },
    refuse: (error, fields) => setErrors(messagesOf(error, fields)),
  };
}

function withItem<T>(map: ReadonlyMap<string, T>, key: string, item: T | undefined): Map<string, T> {
  const copy = new Map(map);
  if (item === undefined) copy.delete(key);
  else copy.set(key, item);
  return copy;
}

function messagesOf(error: unknown, fields: readonly FieldInfo[]): Map<string, string> {
  const issues = error instanceof ApiError && error.errors.length > 0
    ? error.errors
    : [{ path: "", message: messageOf(error) }];
  const messages = new Map<string, string>();
  for (const { path, message } of issues) {
    const name = fields.find(({ name }) => `${path}.`.startsWith(`${name}.`))?.name ?? "";
    const rest = path.slice(name ? name.length + 1 : 0);
    messages.set(name, [messages.get(name), rest ? `${rest}: ${message}` : message].filter(Boolean).join("\n"));
  }
  return messages;
}
