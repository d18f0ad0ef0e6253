import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { messageOf } from "../../../../core/support/errors.ts";
import { send, useLoad } from "../api.ts";
import type { FieldInfo } from "../models.ts";
import { Button } from "../ui/button.tsx";
import { Icon } from "../ui/icon.tsx";
import { toast } from "../ui/toast.tsx";
import type { EditorProps } from "./editors.tsx";

/** An SVG is left out: opened in a tab of its own, its blob would run scripts as this page. */
const PICTURE = /^image\/(png|jpeg|gif|webp|avif|bmp)$/;
const LARGEST_PREVIEW = 20_000_000;

export function filePath(rowPath: string, field: FieldInfo): string {
  return `${rowPath}/_files/${encodeURIComponent(field.name)}`;
}

export function sizeText(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log10(bytes || 1) / 3));
  return `${Number((bytes / 1000 ** power).toFixed(1))} ${["bytes", "kB", "MB", "GB"][power]}`;
}

/** Shows a row's file, and takes another that is uploaded when the form is saved. */
export function FileEditor(
  { field, draft, control, rowPath = "", isLocked }: EditorProps & { rowPath?: string; isLocked: boolean },
): VNode {
  const input = useRef<HTMLInputElement>(null);
  const edit = draft.edits.get(field.name);
  const chosen = edit instanceof File ? edit : undefined;
  const entry = draft.entry(field);
  const file: Pick<File, "name" | "type" | "size"> | null = chosen ?? JSON.parse(entry ?? "null");
  const bytes = async (signal?: AbortSignal): Promise<Blob> =>
    chosen ?? await (await send(filePath(rowPath, field), { signal })).blob();

  const isPicture = file && PICTURE.test(file.type) && file.size <= LARGEST_PREVIEW;
  const { value: preview } = useLoad(
    async (signal) => isPicture ? URL.createObjectURL(new Blob([await bytes(signal)], { type: file.type })) : undefined,
    [chosen, entry],
  );
  useEffect(() => () => URL.revokeObjectURL(preview ?? ""), [preview]);

  async function download(): Promise<void> {
    const href = URL.createObjectURL(new Blob([await bytes()], { type: "application/octet-stream" }));
    Object.assign(document.createElement("a"), { href, download: file?.name }).click();
    URL.revokeObjectURL(href);
  }
  function choose(files: FileList | null | undefined): void {
    if (files?.[0] && !isLocked) draft.set(field, files[0]);
  }
  return (
    <div
      class="file row"
      onDragOver={(event) => event.preventDefault()}
      onDrop={(event) => (event.preventDefault(), choose(event.dataTransfer?.files))}
    >
      {isPicture && preview
        ? <img src={preview} alt={`Preview of ${file.name}`} />
        : <Icon name={file ? "file" : "upload"} />}
      <p class="grow">
        {file?.name ?? "No file"}
        <small class="muted">
          {file
            ? `${sizeText(file.size)}${chosen ? ", not saved yet" : ""}`
            : !isLocked && field.file && `Drop one here, of up to ${sizeText(field.file.maxBytes)}`}
        </small>
      </p>
      {file && !chosen && (
        <Button
          small
          variant="ghost"
          icon="download"
          label={`Download ${file.name}`}
          onClick={() => download().catch((error) => toast(messageOf(error), { isError: true }))}
        />
      )}
      {!isLocked && (
        <>
          {file && (
            <Button
              small
              variant="ghost"
              icon="trash"
              label={`Remove ${file.name}`}
              onClick={() => draft.set(field, null)}
            />
          )}
          <Button small {...control} aria-required={undefined} onClick={() => input.current?.click()}>
            {file ? "Replace" : "Choose"}
          </Button>
          <input
            ref={input}
            hidden
            type="file"
            accept={field.file?.types.join()}
            onChange={({ currentTarget }) => (choose(currentTarget.files), currentTarget.value = "")}
          />
        </>
      )}
    </div>
  );
}
