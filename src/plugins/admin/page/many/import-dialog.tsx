import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { messageOf } from "../../../../core/support/errors.ts";
import { MEDIA_TYPES } from "../../../csv/file-formats.ts";
import { matcherOf } from "../../../csv/parse/columns.ts";
import { listItem } from "../../../csv/parse/options.ts";
import { announceWrite, type Pairs, request, useLoad } from "../api.ts";
import { type FieldInfo, type ModelInfo, rowsInWords } from "../models.ts";
import { fieldTitle } from "../record/fields.tsx";
import { sizeText } from "../record/file-editor.tsx";
import { Button } from "../ui/button.tsx";
import { Dialog } from "../ui/dialog.tsx";
import { toast } from "../ui/toast.tsx";
import { ImportErrors, optionText } from "./import-errors.tsx";
import { type FileSample, sampleOf } from "./sample.ts";

interface ImportProps {
  model: ModelInfo;
  title: string;
  file: File;
  onBack(): void;
  onClose(): void;
}

interface ImportAnswer {
  readonly count: number;
  readonly skipped?: readonly number[];
}

const PREVIEW_ROWS = 5;

/** Shows a file's columns with the field for each, tries the import after every choice, and at last makes it. */
export function ImportDialog({ model, title, file, onBack, onClose }: ImportProps): VNode {
  const [choices, setChoices] = useState<ReadonlyMap<string, string>>(new Map());
  const [options, setOptions] = useState<Pairs>([]);
  const [upsert, setUpsert] = useState("");
  const [isBusy, setBusy] = useState(false);
  const fields = model.fields.filter(({ readOnly, type }) => !readOnly && type !== "file");
  const fieldNamed = matcherOf(fields.map(({ name }) => name));
  const fieldFor = (column: string): string => choices.get(column) ?? fieldNamed(column) ?? "";

  const encoding = options.find(([name]) => name === "api:encoding")?.[1];
  const { value: sample, error: unreadable } = useLoad(async () => {
    if (file.size > model.limits.importBytes) {
      throw new Error(
        `The file is larger than ${sizeText(model.limits.importBytes)}. Split it, or use the command restmill import.`,
      );
    }
    return await sampleOf(file, (column) => fieldNamed(column) !== undefined, encoding);
  }, [encoding]);

  const mapping = [...new Set(sample?.titles)].map((column) =>
    fieldFor(column)
      ? ["api:map", listItem(`${column}=${fieldFor(column)}`)] as const
      : ["api:ignore", listItem(column)] as const
  );
  const query: Pairs = [...mapping, ...options, ...upsert ? [["api:upsert", upsert] as const] : []];
  const leftOut = sample?.titles.filter((column) => !fieldFor(column)) ?? [];
  const hasColumns = sample?.titles.some(fieldFor);
  async function send({ format }: FileSample, more: Pairs, signal?: AbortSignal): Promise<ImportAnswer> {
    const call = { method: "POST", body: file, headers: { "content-type": MEDIA_TYPES[format][0] }, signal };
    return (await request<ImportAnswer>(`${model.path}/import`, { ...call, query: [...query, ...more] })).data;
  }
  const trial = useLoad(
    async (signal) => sample && hasColumns ? await send(sample, [["api:dry_run", "true"]], signal) : undefined,
    [JSON.stringify(query)],
  );
  const ready = trial.loading ? undefined : trial.value;
  const error = unreadable ?? trial.error;

  async function finish(): Promise<void> {
    if (!sample) return;
    setBusy(true);
    try {
      const { count } = await send(sample, []);
      announceWrite();
      onClose();
      toast(`Imported ${rowsInWords(count)}`);
    } catch (error) {
      toast(messageOf(error), { isError: true });
      setBusy(false);
    }
  }

  const uniques = [model.key, ...fields.filter(({ unique }) => unique).map(({ name }) => [name])]
    .filter((names) => names.length > 0 && names.every((name) => fields.some((field) => field.name === name)));
  const footer = (
    <>
      <Button variant="ghost" icon="left" onClick={onBack}>Another file</Button>
      <span class="grow" />
      <Button variant="primary" busy={isBusy} disabled={!ready?.count} onClick={finish}>
        Import{ready && ` ${rowsInWords(ready.count)}`}
      </Button>
    </>
  );
  return (
    <Dialog variant="wide" title={title} footer={footer} onClose={onClose}>
      <div class="import stack">
        <p class="muted">{file.name}, {sizeText(file.size)}. {sample && "Choose the field for each column."}</p>
        {sample && (
          <Preview
            sample={sample}
            fields={fields}
            fieldFor={fieldFor}
            onChoose={(column, name) => setChoices(new Map(choices).set(column, name))}
          />
        )}
        {sample && uniques.length > 0 && model.operations.includes("bulkPatch") && (
          <label class="field">
            <span>Rows that exist already</span>
            <select onChange={({ currentTarget }) => setUpsert(currentTarget.value)}>
              <option value="">Refuse them, and only add new rows</option>
              {[...new Set(uniques.map(String))].map((names) => (
                <option key={names} value={names}>Update the row with the same {names}</option>
              ))}
            </select>
          </label>
        )}
        {options.length > 0 && (
          <div class="row wrapping">
            {options.map((option) => (
              <Button
                key={String(option)}
                small
                icon="close"
                title="Remove this option"
                onClick={() => setOptions(options.filter((other) => other !== option))}
              >
                {optionText(option)}
              </Button>
            ))}
          </div>
        )}
        <div role="status">
          {error
            ? (
              <ImportErrors
                error={error}
                onOption={(option) =>
                  setOptions([...options.filter(([name]) => name !== "api:encoding" || name !== option[0]), option])}
              />
            )
            : (
              <p class={ready?.count ? "notice ready" : "notice"}>
                {ready
                  ? summaryOf(ready, leftOut)
                  : sample && !hasColumns
                  ? "No column has a field yet."
                  : "Checking the file…"}
              </p>
            )}
        </div>
      </div>
    </Dialog>
  );
}

function summaryOf({ count, skipped }: ImportAnswer, leftOut: readonly string[]): string {
  if (count === 0) return "The file has no rows.";
  return [
    `The file is in order, with ${rowsInWords(count)}. Nothing is written until you import it.`,
    leftOut.length > 0 && `These columns are left out: ${leftOut.join(", ")}.`,
    skipped && `These lines are not data, and will be skipped: ${skipped.join(", ")}.`,
  ].filter(Boolean).join(" ");
}

interface PreviewProps {
  sample: FileSample;
  fields: readonly FieldInfo[];
  fieldFor(column: string): string;
  onChoose(column: string, field: string): void;
}

function Preview({ sample: { titles, rows }, fields, fieldFor, onChoose }: PreviewProps): VNode {
  const classOf = (column: string): string | undefined => fieldFor(column) ? undefined : "muted";
  return (
    <div class="framed">
      <table class="table">
        <thead>
          <tr>
            <th class="numeric">Line</th>
            {titles.map((column, index) => (
              <th key={index}>
                <label>
                  {column}
                  <select
                    class={classOf(column)}
                    value={fieldFor(column)}
                    onChange={({ currentTarget }) => onChoose(column, currentTarget.value)}
                  >
                    <option value="">Leave out</option>
                    {fields.map((field) => <option key={field.name} value={field.name}>{fieldTitle(field)}</option>)}
                  </select>
                </label>
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.slice(0, PREVIEW_ROWS).map(({ line, cells }) => (
            <tr key={line}>
              <td class="numeric muted">{line}</td>
              {titles.map((column, index) => <td key={index} class={classOf(column)}>{cells[index]}</td>)}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
