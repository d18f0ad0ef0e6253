import type { VNode } from "preact";
import type { Json } from "../../../../core/model/field-type.ts";
import { useLoad } from "../api.ts";
import { labelOf, type ModelInfo } from "../models.ts";
import { Button } from "../ui/button.tsx";
import type { EditorProps } from "./editors.tsx";
import { entryOf } from "./entries.ts";
import { Picker } from "./picker.tsx";
import { findRow } from "./reference.tsx";

/** Edits a field that holds a list of another model's ids. */
export function ReferenceList({ field, draft, control, target }: EditorProps & { target: ModelInfo }): VNode {
  const ids: Json[] = JSON.parse(draft.entry(field) ?? "[]");
  const set = (list: Json[]): void => draft.set(field, entryOf(field, list));
  return (
    <>
      {ids.length > 0 && (
        <div class="row wrapping">
          {ids.map((id, index) => (
            <ListedRow
              key={`${index} ${id}`}
              model={target}
              id={String(id)}
              onRemove={() => set(ids.toSpliced(index, 1))}
            />
          ))}
        </div>
      )}
      <Picker
        model={target}
        control={control}
        placeholder="Add…"
        onPick={(row) => set([...ids, row[target.key[0]] ?? null])}
      />
    </>
  );
}

function ListedRow({ model, id, onRemove }: { model: ModelInfo; id: string; onRemove(): void }): VNode {
  const { value: row } = useLoad((signal) => findRow(model, [[model.key[0], id]], signal), [id]);
  const label = row ? labelOf(model, row) : id;
  return <Button small icon="close" label={`Remove ${label}`} onClick={onRemove}>{label}</Button>;
}
