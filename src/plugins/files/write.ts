import type { Field } from "../../core/model/field.ts";
import { verdictOf } from "../../core/operations/access/field-rules.ts";
import { allow, denial } from "../../core/operations/access/rules.ts";
import type { Reply } from "../../core/operations/config/context.ts";
import { performWrite } from "../../core/operations/unit-of-work/around-write.ts";
import type { OperationRun } from "../../core/operations/unit-of-work/operation-run.ts";
import { notFound } from "../../core/operations/unit-of-work/row-set.ts";
import { UnitOfWork } from "../../core/operations/unit-of-work/unit-of-work.ts";
import { changedError, checkPreconditions, type Preconditions } from "../../core/operations/write/existing.ts";
import { projectOutput } from "../../core/operations/write/output.ts";
import { changeRows } from "../../core/operations/write/update.ts";
import { rowsShowing } from "../../core/operations/write/write-checks.ts";
import { ALWAYS, and, equals, type Filter, not, own } from "../../core/query/filter.ts";
import { ok } from "../../core/routes/endpoint.ts";
import type { Source } from "../../core/store/store.ts";
import { HttpError, InvalidQueryError, isHttpError } from "../../core/support/errors.ts";
import { isPlainObject } from "../../core/support/objects.ts";
import { discardUpload, removeIfUnused } from "./cleanup.ts";
import { FILE_TAG, tagOfFile } from "./download.ts";
import type { FileField } from "./field.ts";
import { type FileScope, hasFile, selectFiles, storageError, type StoredFile, storedFileOf } from "./scope.ts";
import { FILES } from "./tables.ts";
import { UploadBody } from "./upload-body.ts";

/** A request to change the file of one row. */
export interface FileWrite {
  readonly scope: FileScope;
  readonly file: FileField;
  readonly run: OperationRun;
  readonly preconditions: Preconditions;
}

/** What was found before the write. */
interface Permission {
  readonly rule: Filter;
  readonly current: StoredFile | undefined;
  /** What the row must still pass when it is written, for preconditions that are about its file. */
  readonly unchanged: Filter;
  /** The preconditions that are about the row. */
  readonly onRow: Preconditions;
}

const MAX_NAME_LENGTH = 255;

/** Stores the body of a request as a row's file. The bytes are in the storage before any row points to them. */
export async function upload(write: FileWrite): Promise<Reply> {
  const { scope, file, run } = write;
  const permission = await permit(write);
  const name = checkedName(run.query.name || file.field.name);
  const body = new UploadBody(run.caller.request.request, file);
  const key = crypto.randomUUID();
  let isRecorded = false;
  try {
    const type = await body.readType();
    await scope.tables[FILES].create({ key, owner: file.owner, state: "uploading" });
    isRecorded = true;
    await store(scope, key, body);
    return await setFile(write, permission, { key, name, type, size: body.size });
  } catch (error) {
    if (isRecorded) await discardUpload(scope, key).catch((cause) => logLeftover(run, cause));
    throw error;
  } finally {
    body.release();
  }
}

/** Takes a row's file away. */
export async function removeFile(write: FileWrite): Promise<Reply> {
  return await setFile(write, await permit(write), undefined);
}

function checkedName(name: unknown): string {
  if (typeof name === "string" && name.length <= MAX_NAME_LENGTH && !name.includes("\0")) return name;
  throw new InvalidQueryError(`The name of a file has at most ${MAX_NAME_LENGTH} characters, and none is U+0000`);
}

async function store({ storage }: FileScope, key: string, body: UploadBody): Promise<void> {
  try {
    await storage.put(key, body.stream());
    if (!body.isRead) throw new Error("The storage's put ended before its stream did");
  } catch (cause) {
    throw body.failure ?? storageError(cause);
  }
}

/** Throws what the write would, as far as that can be known without the file. The write tests it all again. */
async function permit({ file, run: request, preconditions }: FileWrite): Promise<Permission> {
  const { caller, config, entity, rowSet } = request;
  const where = `${entity.name}.${file.field.name}`;
  const rule = await allow(caller, entity, "update");
  const fieldRule = config.options.access?.fields?.[file.field.name]?.write;
  if (fieldRule !== undefined && !await verdictOf(fieldRule, caller.context, where)) {
    throw denial(caller, `change ${where}`);
  }

  const run = request.forRow(rowSet, new UnitOfWork(caller));
  projectOutput(run);
  const { match, noneMatch } = preconditions;
  const [matchesFile, excludesFile] = [isAboutFile(match), isAboutFile(noneMatch)];
  // The outcome of a precondition tells something of the file.
  const readable = matchesFile || excludesFile ? await rowsShowing(run, [file.field]) : ALWAYS;
  const allowed = and(await run.where(), rule, readable);
  const [row] = (await run.work.read(selectFiles(file, allowed), { rows: "any" })).rows;
  if (!row) throw notFound(rowSet);
  const current = storedFileOf(row);

  const onRow = { match: matchesFile ? undefined : match, noneMatch: excludesFile ? undefined : noneMatch };
  if (onRow.match || onRow.noneMatch) await checkPreconditions(run, allowed, onRow, rowSet);
  if (!matchesFile && !excludesFile) return { rule, current, unchanged: ALWAYS, onRow };

  const lists = (tags: Preconditions["match"]): boolean =>
    current !== undefined && (tags === "*" || Boolean(tags?.includes(tagOfFile(current))));
  if ((matchesFile && !lists(match)) || (excludesFile && lists(noneMatch))) throw changedError(run);
  const same = current ? and(hasFile(file), equals(own(file.keyField), current.key)) : not(hasFile(file));
  return { rule, current, unchanged: and(readable, same), onRow };
}

/** Whether a header has `*` or the ETag that a download gave, and not that of the row. */
function isAboutFile(tags: Preconditions["match"]): boolean {
  return tags === "*" || Boolean(tags?.some((tag) => tag.startsWith(FILE_TAG)));
}

/** Updates the row, with its hooks. The same commit notes that the new bytes are in use. */
async function setFile(write: FileWrite, permission: Permission, uploaded: StoredFile | undefined): Promise<Reply> {
  const { scope, file, run: request } = write;
  const { rule, current, unchanged, onRow } = permission;
  const work = new UnitOfWork(request.caller);
  const value = uploaded ? { name: uploaded.name, type: uploaded.type, size: uploaded.size } : null;

  async function plan(): ReturnType<typeof ok> {
    const run = request.forRow(request.rowSet, work);
    projectOutput(run);
    if (uploaded) markStored(scope, work, uploaded.key);
    const change = { sources: new Map([[file.field, given(value)]]), chosen: new Set<Field>(), related: new Map() };
    const selection = { rows: "one", ...onRow } as const;
    const reply = await ok(changeRows(run, change, { rule, allowed: and(rule, unchanged), selection }));
    addKey(work, file, uploaded);
    if (current) {
      work.shared.whenDurable.push(() =>
        removeIfUnused(scope, [current.key]).catch((cause) => logLeftover(run, cause))
      );
    }
    return reply;
  }

  try {
    return await performWrite(work, plan, request.config.api.hasHooks);
  } catch (error) {
    // If the row is still there and has another file, this throws the 412.
    if (unchanged !== ALWAYS && isHttpError(error) && error.status === 404) await permit(write);
    throw error;
  }
}

function given(value: Extract<Source, { from: "value" }>["value"]): Source {
  return { from: "value", value };
}

/** Fails the work if a sweep has given the upload up, as its bytes may then be gone. */
function markStored({ records: entity }: FileScope, work: UnitOfWork, key: string): void {
  const [keyField, state] = [entity.key[0], entity.fields.get("state")!];
  const where = and(equals(own(keyField), key), equals(own(state), "uploading"));
  const values = { count: 1, sources: new Map([[state, given("stored")]]) };
  work.add({ kind: "update", entity, where, after: ALWAYS, values, returning: [], expect: { min: 1 } }, {
    tooFew: () => new HttpError(408, "The upload took longer than uploadTimeout allows", { code: "UPLOAD_TIMEOUT" }),
  });
}

/** Adds the key to the update once its hooks have run, so that whatever they did, the key and size fit the bytes. */
function addKey(work: UnitOfWork, { entity, field, keyField }: FileField, uploaded: StoredFile | undefined): void {
  for (const entry of work.shared.entries) {
    const { step } = entry;
    if (entry.work !== work || step.kind !== "update" || step.entity !== entity) continue;
    const source = step.values.sources.get(field);
    if (source?.from !== "value") continue;
    const sources = new Map(step.values.sources);
    if (source.value === null) sources.set(keyField, given(null));
    else if (uploaded && isPlainObject(source.value)) {
      const { name = uploaded.name, type = uploaded.type } = source.value;
      sources.set(field, given({ name: String(name), type: String(type), size: uploaded.size }));
      sources.set(keyField, given(uploaded.key));
    }
    entry.step = { ...step, values: { ...step.values, sources } };
  }
}

function logLeftover({ caller, entity }: OperationRun, cause: unknown): void {
  caller.logOf(entity).error("An unused file was not removed; a later sweep will try again", cause);
}
