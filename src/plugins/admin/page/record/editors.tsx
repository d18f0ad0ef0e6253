import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import type { FieldInfo } from "../models.ts";
import { Button } from "../ui/button.tsx";
import type { FormDraft } from "./draft.ts";
import { type FieldEntry, localTimestamp, withLineEnds } from "./entries.ts";

/** What ties a control to its label, hint and error. */
export interface ControlAttributes {
  readonly id: string;
  readonly "aria-describedby"?: string;
  readonly "aria-invalid"?: boolean;
  readonly "aria-required"?: boolean;
}

export interface EditorProps {
  field: FieldInfo;
  draft: FormDraft;
  control: ControlAttributes;
}

/** The control that fits a field's type. */
export function Editor(props: EditorProps): VNode {
  const { field, draft, control } = props;
  const { type, choices, nullable } = field;
  if (choices) return <ChoiceEditor {...props} options={choices.map((choice) => [`${choice}`, `${choice}`])} />;
  if (type === "date" || type === "timestamp") return <TimeEditor {...props} />;
  if (type === "json" || type === "bytes" || (type === "text" && !field.writeOnly)) return <LinesEditor {...props} />;
  if (type !== "boolean") return <LineEditor {...props} />;
  if (nullable || !/^(true|false)$/.test(draft.initial(field) ?? "")) {
    return <ChoiceEditor {...props} options={[["true", "Yes"], ["false", "No"]]} />;
  }
  return (
    <input
      {...control}
      type="checkbox"
      role="switch"
      checked={draft.entry(field) === "true"}
      onChange={({ currentTarget }) => draft.set(field, String(currentTarget.checked))}
    />
  );
}

/** Whether a field has an empty value that is not null. */
export function canBeEmpty({ type, choices }: FieldInfo): boolean {
  return (type === "text" || type === "bytes") && !choices;
}

/** Says what a control with nothing in it stands for. */
export function placeholderOf(field: FieldInfo, entry: FieldEntry | undefined): string | undefined {
  if (entry === null) return "Null";
  if (entry !== undefined) return canBeEmpty(field) ? "Empty" : undefined;
  return field.writeOnly ? "Never shown" : field.hasDefault ? "Automatic" : undefined;
}

function typing({ field, draft, control }: EditorProps) {
  const entry = draft.entry(field);
  /** A field that started with no entry, such as a password, goes back to that when it is cleared. */
  function cleared(): FieldEntry | undefined {
    if (draft.initial(field) === undefined && (field.writeOnly || field.hasDefault)) return undefined;
    return field.nullable && !canBeEmpty(field) ? null : "";
  }
  return {
    ...control,
    value: entry ?? "",
    placeholder: placeholderOf(field, entry),
    spellcheck: false,
    onInput: ({ currentTarget }: { currentTarget: { value: string } }) =>
      draft.set(field, currentTarget.value || cleared()),
    onBlur() {
      const check = (): void => draft.check(field);
      // An error moves what is below it, so it waits for the end of a click that is under way.
      if (document.querySelector(":active")) addEventListener("click", check, { once: true });
      else check();
    },
  };
}

/** A number is typed as text too, since a number input rounds, and reports a typing mistake as no value. */
function LineEditor(props: EditorProps): VNode {
  if (props.field.type === "text") return <input {...typing(props)} type="password" autocomplete="new-password" />;
  return <input {...typing(props)} autocomplete="off" />;
}

function LinesEditor(props: EditorProps): VNode {
  const { field } = props;
  const attributes = typing(props);
  const isOneLine = field.type === "text" && !attributes.value.includes("\n");
  return (
    <textarea
      {...attributes}
      class={field.type}
      rows={isOneLine ? 1 : 5}
      value={attributes.value.replace(/\r\n?/g, "\n")}
      inputMode={field.format}
      onInput={({ currentTarget: { value } }) =>
        attributes.onInput({ currentTarget: { value: withLineEnds(attributes.value, value) } })}
      onKeyDown={(event) => {
        if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
        if (!isOneLine && !event.ctrlKey && !event.metaKey) return;
        event.preventDefault();
        event.currentTarget.form?.requestSubmit();
      }}
    />
  );
}

function ChoiceEditor({ field, draft, control, options }: EditorProps & { options: [FieldEntry, string][] }): VNode {
  const initial = draft.initial(field);
  const all: [FieldEntry | undefined, string][] = field.nullable ? [[null, "Null"], ...options] : [...options];
  // An existing table may hold a value that is not among the choices.
  if (!all.some(([entry]) => entry === initial)) {
    all.unshift([initial, initial ?? placeholderOf(field, initial) ?? "Choose…"]);
  }
  return (
    <select
      {...control}
      value={all.findIndex(([entry]) => entry === draft.entry(field))}
      onChange={({ currentTarget }) => draft.set(field, all[currentTarget.selectedIndex][0])}
    >
      {all.map(([, text], index) => <option key={index} value={index}>{text}</option>)}
    </select>
  );
}

/** The browser's own control has no zone and no microseconds, so it only lends its calendar. */
function TimeEditor(props: EditorProps): VNode {
  const { field, draft } = props;
  const attributes = typing(props);
  const calendar = useRef<HTMLInputElement>(null);
  const isDate = field.type === "date";
  function choose(clock: string): void {
    if (clock) draft.set(field, isDate ? clock : localTimestamp(new Date(clock).toISOString()));
  }
  return (
    <div class="with-buttons">
      <input
        {...attributes}
        autocomplete="off"
        placeholder={attributes.placeholder ?? `YYYY-MM-DD${isDate ? "" : " hh:mm"}`}
      />
      <input
        ref={calendar}
        class="calendar"
        type={isDate ? "date" : "datetime-local"}
        tabIndex={-1}
        aria-hidden="true"
        value={attributes.value.slice(0, 16).replace(" ", "T")}
        onChange={({ currentTarget }) => choose(currentTarget.value)}
      />
      <Button
        small
        variant="ghost"
        icon="calendar"
        label="Open the calendar"
        onClick={() => calendar.current?.showPicker()}
      />
    </div>
  );
}
