import type { ComponentChildren, VNode } from "preact";
import { useEffect, useId, useLayoutEffect, useRef } from "preact/hooks";
import { type FieldInfo, type ModelInfo, modelNamed, type PageRow, titleOf } from "../models.ts";
import { confirm } from "../ui/dialog.tsx";
import { Value } from "../value.tsx";
import type { FormDraft } from "./draft.ts";
import { canBeEmpty, Editor } from "./editors.tsx";
import { FileEditor } from "./file-editor.tsx";
import { foreignKeyOf, Reference } from "./reference.tsx";
import { ReferenceList } from "./reference-list.tsx";
import type { OpenedRow } from "./related.tsx";
import "./record.css";

export function fieldTitle({ title, name }: FieldInfo): string {
  return title ?? titleOf(name);
}

/** Asks before a form with unsaved changes is closed. */
export async function mayDiscard({ edits }: FormDraft): Promise<boolean> {
  const question = { title: "Discard your changes?", text: "They have not been saved.", action: "Discard" };
  return edits.size === 0 || await confirm({ ...question, danger: true });
}

interface FormProps {
  /** For the `form` of a button that is outside it. */
  id: string;
  draft: FormDraft;
  children: ComponentChildren;
  onSubmit(): Promise<void>;
}

/** A form that takes the user to its first error after a submit. */
export function Form({ id, draft, children, onSubmit }: FormProps): VNode {
  const form = useRef<HTMLFormElement>(null);
  const isSubmitting = useRef(false);
  const message = draft.errors.get("");
  const focusError = (): void =>
    form.current?.querySelector<HTMLElement>("[role=alert][tabindex], [aria-invalid=true]")?.focus();
  useLayoutEffect(() => void (message && focusError()), [message]);

  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    if (isSubmitting.current) return;
    isSubmitting.current = true;
    await onSubmit().finally(() => isSubmitting.current = false);
    // The errors are on the screen only after the next render.
    setTimeout(focusError);
  }
  return (
    <form ref={form} id={id} class="fields" noValidate onSubmit={submit}>
      {message && <p class="notice error" role="alert" tabIndex={-1}>{message}</p>}
      {children}
    </form>
  );
}

interface FormFieldProps {
  model: ModelInfo;
  field: FieldInfo;
  draft: FormDraft;
  /** The stored row and its path, where the form has one. */
  stored?: { readonly row: PageRow; readonly path: string };
  isLocked?: boolean;
  /** Whether it takes the focus when it appears. */
  autofocus?: boolean;
  /** Shows the row that a foreign key names, without leaving the form. */
  onOpen?(row: OpenedRow): void;
  /** Buttons beside the label. */
  children?: ComponentChildren;
}

const SHORT_TEXT = 100;

/** One field of a form: its label, its editor or else its value, and what is wrong with it. */
export function FormField(
  { model, field, draft, stored, isLocked = false, autofocus, onOpen, children }: FormFieldProps,
): VNode {
  const id = useId();
  useEffect(() => void (autofocus && document.getElementById(id)?.focus()), []);
  const { type, maxLength = Infinity, description } = field;
  const [error, key] = [draft.errors.get(field.name), foreignKeyOf(model, field)];
  const title = key ? fieldTitle(field).replace(/(?<=.) ID$/, "") : fieldTitle(field);
  const listed = modelNamed(
    model.relations.find(({ kind, from }) => kind === "referencesMany" && from[0] === field.name)?.target ?? "",
  );
  const isNull = draft.entry(field) === null;
  const nullAction = isNull ? "Set to empty" : "Set to null";
  const isRequired = field.required && !isLocked;
  const isWide = type === "json" || type === "file" || (canBeEmpty(field) && !key && maxLength > SHORT_TEXT);
  const control = {
    id,
    "aria-describedby": `${id}-notes`,
    "aria-invalid": error !== undefined,
    "aria-required": isRequired,
  };
  const props = { field, draft, control };

  function editor(): VNode {
    if (type === "file") return <FileEditor {...props} rowPath={stored?.path} isLocked={isLocked} />;
    if (key) return <Reference {...props} {...key} isLocked={isLocked} onOpen={onOpen} />;
    const isList = (draft.initial(field) ?? "[]").startsWith("[");
    if (listed?.operations.includes("list") && isList && !isLocked) return <ReferenceList {...props} target={listed} />;
    if (!isLocked) return <Editor {...props} />;
    return (
      <div class={`locked ${type}`}>
        {draft.entry(field) || <Value field={field} value={stored?.row[field.name] ?? null} />}
      </div>
    );
  }
  return (
    <div class={`field${isWide ? " wide" : ""}${draft.edits.has(field.name) ? " edited" : ""}`}>
      <div class="row">
        {isLocked ? <span>{title}</span> : <label for={id}>{title}</label>}
        {isRequired && <span class="required" title="Required" aria-hidden="true">*</span>}
        <span class="grow" />
        {field.nullable && canBeEmpty(field) && !isLocked && !key && (
          <button
            type="button"
            class="null"
            aria-label={`${nullAction}: ${title}`}
            onClick={() => draft.set(field, isNull ? "" : null)}
          >
            {nullAction}
          </button>
        )}
        {children}
      </div>
      {editor()}
      <div id={`${id}-notes`} class="notes">
        {error && <p class="error" role="alert">{error}</p>}
        {description && <p class="hint">{description}</p>}
        {type === "bytes" && <p class="hint">In Base64</p>}
      </div>
    </div>
  );
}
