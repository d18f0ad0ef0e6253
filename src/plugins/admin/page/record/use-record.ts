import { useState } from "preact/hooks";
import { announceWrite, ApiError, request, type SendOptions } from "../api.ts";
import { type FieldInfo, idOf, type ModelInfo, type PageRow } from "../models.ts";
import { confirm } from "../ui/dialog.tsx";
import { type FormDraft, useDraft } from "./draft.ts";
import { entryOf, type FieldEntry } from "./entries.ts";
import { filePath, sizeText } from "./file-editor.tsx";
import { mergePatchFor, resentLongNumber } from "./merge-patch.ts";

/** A row as the API last gave it. */
export interface RowVersion {
  readonly path: string;
  readonly row: PageRow;
  readonly etag: string | undefined;
}

/** The entries that a new row starts with, by field. */
export type RowPreset = Readonly<Record<string, string>>;

/** A row that is being edited or created. */
export interface RecordState {
  readonly stored: RowVersion | undefined;
  /** The version that the user started from, once a write has found that it is out of date. */
  readonly outdated: PageRow | undefined;
  readonly draft: FormDraft;
  readonly fields: readonly FieldInfo[];
  readonly isBusy: boolean;
  isLocked(field: FieldInfo): boolean;
  /** Both give the row if they succeed, and otherwise show why not. */
  save(): Promise<PageRow | undefined>;
  remove(): Promise<PageRow | undefined>;
}

/** The API answers alike for a row that is gone and for one that a rule keeps the caller from writing. */
const NOT_YOURS = "You may not change or delete this row, or it no longer exists.";

export async function readVersion(path: string, signal?: AbortSignal): Promise<RowVersion> {
  const { data, etag } = await request<PageRow>(path, { signal });
  return { path, row: data, etag };
}

export function useRecord(model: ModelInfo, loaded: RowVersion | undefined, preset: RowPreset): RecordState {
  const [stored, setStored] = useState(loaded);
  const [outdated, setOutdated] = useState<PageRow>();
  const [isBusy, setBusy] = useState(false);
  const draft = useDraft((field) => stored ? entryOf(field, stored.row[field.name]) : firstEntry(field, preset));
  const isLocked = (field: FieldInfo): boolean =>
    field.readOnly || (stored !== undefined && (field.immutable || !model.operations.includes("patch")));
  const fields = model.fields.filter((field) => !isLocked(field) || stored?.row[field.name] !== undefined);

  /** Makes one write on top of a version, and gives the version after it. */
  async function write(from: RowVersion | undefined, path: string, options: SendOptions): Promise<RowVersion> {
    const headers = { ...options.headers, ...from?.etag && { "if-match": from.etag } };
    const { data: row, etag } = await request<PageRow>(path, { ...options, headers });
    announceWrite();
    return { path: from?.path ?? `${model.path}/${idOf(model, row)}`, row, etag };
  }

  /** Takes a write as done, so that it is not made again if a later one fails. */
  function keep(version: RowVersion, written: readonly FieldInfo[]): RowVersion {
    setStored(version);
    for (const field of written) draft.set(field, undefined);
    return version;
  }

  async function saveAll(): Promise<PageRow | undefined> {
    const isSent = (field: FieldInfo): boolean =>
      draft.edits.has(field.name) || (!stored && (field.required || Object.hasOwn(preset, field.name)));
    const sent = fields.filter((field) => field.type !== "file" && isSent(field));
    const body = draft.read(sent);
    if (!body) return undefined;
    const saved = stored && sent.length === 0 ? stored : await saveValues(body);
    if (!saved) return undefined;
    let version = keep(saved, sent);
    for (const field of fields.filter(({ type, name }) => type === "file" && draft.edits.has(name))) {
      version = keep(await saveFile(version, field), [field]);
    }
    return version.row;
  }

  /** Gives nothing where the user thinks better of it. */
  async function saveValues(body: PageRow): Promise<RowVersion | undefined> {
    if (!stored) return await write(undefined, model.path, { method: "POST", body });
    const change = async (sent: object, headers?: SendOptions["headers"]): Promise<RowVersion | undefined> =>
      await mayResend(stored.row, sent)
        ? write(stored, stored.path, { method: "PATCH", body: sent, headers })
        : undefined;
    const patch = mergePatchFor(stored.row, body);
    if (!patch) return await change(body);
    const headers = { "content-type": "application/merge-patch+json" };
    // Some schemas can check only a whole value.
    return await change(patch, headers).catch((error) => error.status === 400 ? change(body) : Promise.reject(error));
  }

  async function saveFile(version: RowVersion, field: FieldInfo): Promise<RowVersion> {
    const [file, path] = [draft.edits.get(field.name), filePath(version.path, field)];
    const refusal = (message: string): Error => new ApiError(400, message, undefined, [{ path: field.name, message }]);
    if (!(file instanceof File)) return await write(version, path, { method: "DELETE" });
    // A server that refuses a large upload may hang up before the browser has read its answer.
    if (field.file && file.size > field.file.maxBytes) {
      throw refusal(`The file is larger than ${sizeText(field.file.maxBytes)}`);
    }
    return await write(version, path, { method: "PUT", body: file, query: [["name", file.name]] }).catch((error) => {
      throw error.status === 412 ? error : refusal(error.message);
    });
  }

  async function attempt(action: () => Promise<PageRow | undefined>): Promise<PageRow | undefined> {
    setBusy(true);
    try {
      return await action();
    } catch (error) {
      const code = error instanceof ApiError && error.code;
      const latest = stored && code === "PRECONDITION_FAILED" && await readVersion(stored.path).catch(() => undefined);
      if (latest) setStored(latest);
      else draft.refuse(stored && code === "DOCUMENT_NOT_FOUND" ? NOT_YOURS : error, fields);
      setOutdated(latest ? stored.row : undefined);
      return undefined;
    } finally {
      setBusy(false);
    }
  }

  return {
    stored,
    outdated,
    draft,
    fields,
    isBusy,
    isLocked,
    save: () => attempt(saveAll),
    remove: () => attempt(async () => stored && (await write(stored, stored.path, { method: "DELETE" })).row),
  };
}

async function mayResend(row: PageRow, sent: object): Promise<boolean> {
  const number = resentLongNumber(row, sent);
  return number === undefined || await confirm({
    title: "Save a number that may not be exact?",
    text: `${JSON.stringify(number)} will be stored as it is shown. The database may hold it as a more exact number.`,
    action: "Save anyway",
  });
}

function firstEntry(field: FieldInfo, preset: RowPreset): FieldEntry | undefined {
  if (Object.hasOwn(preset, field.name) && field.type !== "file" && field.type !== "json") return preset[field.name];
  if (field.hasDefault) return entryOf(field, field.default);
  if (field.nullable) return null;
  return field.type === "boolean" ? "false" : undefined;
}
