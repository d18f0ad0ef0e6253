import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { FieldInfo, PageRow } from "../models.ts";
import { Button } from "../ui/button.tsx";
import { Value } from "../value.tsx";
import type { FormDraft } from "./draft.ts";
import { entryOf } from "./entries.ts";
import { fieldTitle } from "./fields.tsx";

interface DifferencesProps {
  fields: readonly FieldInfo[];
  before: PageRow | null;
  after: PageRow;
  /** More to say of a field. */
  noteOn?(field: FieldInfo): VNode | false;
}

/** The fields in which two versions of a row differ. With no earlier version, those that have a value. */
export function Differences({ fields, before, after, noteOn }: DifferencesProps): VNode {
  const differs = ({ name }: FieldInfo): boolean =>
    JSON.stringify(before?.[name] ?? null) !== JSON.stringify(after[name] ?? null);
  return (
    <dl class="differences">
      {fields.filter(differs).map((field) => (
        <div key={field.name}>
          <dt>{fieldTitle(field)}</dt>
          <dd>
            {before && (
              <>
                <del>
                  <WholeValue field={field} value={before[field.name]} />
                </del>
                {" → "}
              </>
            )}
            <ins>
              <WholeValue field={field} value={after[field.name]} />
            </ins>
            {noteOn?.(field)}
          </dd>
        </div>
      ))}
    </dl>
  );
}

/** A list's cell would hide a difference in the seconds, or at the end of a long text. */
function WholeValue({ field, value }: { field: FieldInfo; value: PageRow[string] }): VNode {
  if (!value || field.choices || !["text", "timestamp", "json"].includes(field.type)) {
    return <Value field={field} value={value} />;
  }
  return field.type === "json" ? <code>{JSON.stringify(value)}</code> : <bdi>{entryOf(field, value)}</bdi>;
}

/** Explains a write that was refused because the row had changed. */
export function Conflict({ draft, ...versions }: DifferencesProps & { draft: FormDraft }): VNode {
  const ref = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => ref.current?.focus(), [versions.before]);
  const noteOn = (field: FieldInfo): VNode | false =>
    draft.edits.has(field.name) && (
      <p class="row">
        <strong>You changed this too.</strong>
        <Button small onClick={() => draft.set(field, undefined)}>Keep theirs</Button>
      </p>
    );
  return (
    <div ref={ref} class="notice conflict stack" role="alert" tabIndex={-1}>
      <strong>Someone else changed this row after you opened it</strong>
      <Differences {...versions} noteOn={noteOn} />
      <p>
        Nothing was overwritten. The form now shows their version with your changes on top. Check it, and try again.
      </p>
    </div>
  );
}
