import type { VNode } from "preact";
import { writeKey } from "../../../../core/query/key-text.ts";
import { sameItems } from "../../../../core/support/objects.ts";
import { type Pairs, request, useLoad, useWrites } from "../api.ts";
import {
  type FieldInfo,
  idOf,
  labelOf,
  type ModelInfo,
  modelNamed,
  type PageRow,
  type RelationInfo,
} from "../models.ts";
import { Button } from "../ui/button.tsx";
import { Value } from "../value.tsx";
import { type EditorProps, placeholderOf } from "./editors.tsx";
import { entryOf } from "./entries.ts";
import { Picker } from "./picker.tsx";
import type { OpenedRow } from "./related.tsx";

/** A foreign key: the model that it leads to, and each of its fields with the name that it has there. */
export interface FormReference {
  readonly target: ModelInfo;
  readonly parts: readonly (readonly [FieldInfo, string])[];
}

/** The foreign key that a field stands for. A composite one goes to its last field that is no foreign key by itself. */
export function foreignKeyOf(model: ModelInfo, field: FieldInfo): FormReference | undefined {
  const keys = model.relations.filter(({ kind }) => kind === "belongsTo");
  const ownKey = (name: string): RelationInfo | undefined => keys.find(({ from }) => sameItems(from, [name]));
  const relation = ownKey(field.name) ?? keys.find(({ from }) => from.findLast((name) => !ownKey(name)) === field.name);
  const target = relation && modelNamed(relation.target);
  if (!relation || !target?.operations.includes("list")) return undefined;
  const parts = relation.from.flatMap((name, index) =>
    model.fields.filter((part) => part.name === name).map((part) => [part, relation.to[index]] as const)
  );
  return { target, parts };
}

interface ReferenceProps extends EditorProps, FormReference {
  isLocked: boolean;
  onOpen?(row: OpenedRow): void;
}

/** Shows the row that a foreign key names, and unless it is locked picks another. */
export function Reference({ field, draft, control, target, parts, isLocked, onOpen }: ReferenceProps): VNode {
  const entry = draft.entry(field);
  const known: Pairs = parts.flatMap(([part, name]) => {
    const value = draft.entry(part);
    return typeof value === "string" ? [[name, value]] : [];
  });
  const wanted = JSON.stringify(known);
  const { value } = useLoad(
    async (signal) => ({
      wanted,
      row: known.length === parts.length ? await findRow(target, known, signal) : undefined,
    }),
    [wanted, useWrites()],
  );
  const row = value?.wanted === wanted ? value.row : undefined;
  const label = row ? labelOf(target, row) : entry ?? "";
  const open = row && onOpen && target.operations.includes("read") && (
    <Button
      small
      variant="ghost"
      icon="open"
      label={`Open ${label}`}
      onClick={() => onOpen({ model: target, id: idOf(target, row) })}
    />
  );
  if (isLocked) {
    return (
      <div class="locked row">
        <span class="grow">{label || <Value field={field} value={entry} />}</span>
        {open}
      </div>
    );
  }

  const ownName = parts.find(([part]) => part.name === field.name)?.[1];
  function pick(picked: PageRow): void {
    for (const [part, name] of parts) draft.set(part, entryOf(part, picked[name]));
  }
  return (
    <Picker
      model={target}
      control={control}
      shown={label}
      placeholder={placeholderOf(field, entry)}
      filter={filterOf(known.filter(([name]) => name !== ownName))}
      onPick={pick}
    >
      {field.nullable && entry !== null && (
        <Button
          small
          variant="ghost"
          icon="close"
          label="Clear"
          onClick={() => draft.set(field, null)}
        />
      )}
      {open}
    </Picker>
  );
}

function filterOf(values: Pairs): Pairs {
  return values.map(([name, value]) => [`${name}:eq`, value]);
}

/** The row with these values. A key need not be filterable, so it goes in the path where it can. */
export async function findRow(model: ModelInfo, values: Pairs, signal: AbortSignal): Promise<PageRow | undefined> {
  const isKey = model.operations.includes("read") && sameItems(values.map(([name]) => name), model.key);
  const path = isKey ? `${model.path}/${writeKey(values.map(([, value]) => value))}` : model.path;
  const { data } = await request<PageRow | PageRow[]>(path, { query: isKey ? [] : filterOf(values), signal });
  return Array.isArray(data) ? data[0] : data;
}
