import type { VisibleFields } from "../../../core/model/entity.ts";
import { Caller } from "../../../core/operations/access/caller.ts";
import { allow } from "../../../core/operations/access/rules.ts";
import type { Middleware, Reply } from "../../../core/operations/config/context.ts";
import type { OperationRun } from "../../../core/operations/unit-of-work/operation-run.ts";
import type { Outcome } from "../../../core/operations/unit-of-work/unit-of-work.ts";
import { parseUrl } from "../../../core/query/parse-url.ts";
import type { EndpointCall, ModelRequest } from "../../../core/routes/endpoint.ts";
import { InvalidQueryError, UnsupportedMediaTypeError } from "../../../core/support/errors.ts";
import { show } from "../../../core/support/text.ts";
import { FILE_FORMATS, type FileFormat, MEDIA_TYPES, NO_WORKBOOK_IN } from "../file-formats.ts";
import { openSheet } from "../parse/open-sheet.ts";
import type { ReadOptions } from "../parse/options.ts";
import type { Sheet, SheetRow } from "../parse/sheet.ts";
import { withFilePositions } from "./import-errors.ts";
import { DryRunEnd, importRows, undoAtEnd } from "./import-rows.ts";
import { IMPORT_URL, type ImportBody, parameterOfKey } from "./parameters.ts";
import { RepeatedKeys } from "./repeated-keys.ts";

const PIECE_BYTES = 65_536;

interface Upload {
  readonly sheet: Sheet;
  readonly rows: readonly SheetRow[];
  /** What middleware is given, and may change as it may a JSON body. */
  readonly bodies: SheetRow["body"][];
}

/** Takes a file through its route. To middleware and an idempotency key, its body is the list of its rows. */
export function serveImport(modelRequest: ModelRequest): Promise<Reply | Response> {
  const { request, resource: { entity } } = modelRequest;
  const { runtime, env, user, state, request: incoming } = modelRequest.caller;
  const caller = new Caller(runtime, { env, user, state, trusted: false, incoming: { ...incoming, body } });
  const uploads = new Map<VisibleFields, Promise<Upload>>();
  let started: { run: OperationRun; sheet: Sheet; reply: Reply } | undefined;

  async function read(visibleFields: VisibleFields): Promise<Upload> {
    const query = parseUrl(entity, request.search, IMPORT_URL, caller.queryContextOf(entity));
    for (const { name, key, type } of IMPORT_URL.parameters) {
      if (type !== "boolean" || typeof (query[key] ?? false) === "boolean") continue;
      throw new InvalidQueryError(`${name} must be true or false, not ${show(query[key])}`);
    }
    const format = formatOf(request.header("content-type") ?? "");
    const { bytes, charset } = await incoming.body() as ImportBody;
    const options: ReadOptions = { encoding: charset, ...query, spell };
    const sheet = await openSheet(() => piecesOf(bytes), { format, visibleFields, limits: entity.limits, options });
    const rows: SheetRow[] = [];
    for await (const batch of sheet.rows()) for (const row of batch) rows.push(row);
    return { sheet, rows, bodies: rows.map((row) => row.body) };
  }

  function uploadFor(visibleFields: VisibleFields): Promise<Upload> {
    const upload = uploads.get(visibleFields) ?? read(visibleFields);
    uploads.set(visibleFields, upload);
    return upload;
  }

  async function body(): Promise<unknown[]> {
    // The field rules' result is not cached, because later middleware may still set the user.
    const { fieldRules } = runtime;
    const visibleFieldsByModel = caller.visibleFieldsByModel ??
      (fieldRules.isEmpty ? fieldRules.strictest : await fieldRules.decide(caller.context));
    try {
      return (await uploadFor(visibleFieldsByModel(entity))).bodies;
    } catch (error) {
      // The error lists the model's fields, so only a caller who may create rows gets to see it.
      await allow(caller, entity, "create");
      throw error;
    }
  }

  async function answer({ run }: EndpointCall): Promise<Outcome<Reply>> {
    const { upsert: on, dryRun = false } = run.query as { upsert?: string[]; dryRun?: boolean };
    const upload = await uploadFor(run.visibleFields);
    const [sheet, rows] = [upload.sheet, rowsToAdd(upload)];
    const { ignored, skipped } = sheet;
    const data = { count: rows.length, dryRun, ignored, ...skipped.length > 0 && { skipped } };
    const reply = { status: on || dryRun ? 200 : 201, data };
    started = { run, sheet, reply };
    const { given } = await importRows(run, sheet.header, rows, on);
    if (on) {
      const repeated = new RepeatedKeys(run, sheet.header, on, rows.length);
      repeated.add(rows, given);
      repeated.check();
    }
    if (dryRun) await undoAtEnd(run);
    return () => reply;
  }

  const innermost: Middleware = (_, next) =>
    next().catch(async (error) => {
      if (!started) throw error;
      if (error instanceof DryRunEnd) return started.reply;
      throw await withFilePositions(started.run, started.sheet.header, error);
    });
  return modelRequest.passWith({ answer, caller, innermost });
}

/** A row added by middleware has no line of its own, so it takes the line of the row at its index. */
function rowsToAdd({ sheet, rows, bodies }: Upload): SheetRow[] {
  const known = new Map(rows.map((row) => [row.body, row]));
  return bodies.map((body, i) => known.get(body) ?? { ...rows[i] ?? { line: sheet.header.line ?? 1, size: 0 }, body });
}

/** A browser needs a preflight to send these types across origins. Guessing other types would allow CSRF. */
function formatOf(contentType: string): FileFormat {
  const type = contentType.split(";")[0].trim().toLowerCase();
  const format = FILE_FORMATS.find((each) => MEDIA_TYPES[each].includes(type));
  if (format) return format;
  if (/spreadsheet|ms-excel/.test(type)) throw new UnsupportedMediaTypeError(NO_WORKBOOK_IN);
  const [wanted, instead] = [
    FILE_FORMATS.map((each) => MEDIA_TYPES[each][0]),
    type ? show(contentType) : "without one",
  ];
  throw new UnsupportedMediaTypeError(`Send the body with Content-Type: ${wanted.join(" or ")}, not ${instead}`);
}

function spell(option: string, item = "true"): string {
  return `${parameterOfKey(option)}=${encodeURIComponent(item)}`;
}

function* piecesOf(bytes: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) yield bytes.subarray(at, at + PIECE_BYTES);
}
