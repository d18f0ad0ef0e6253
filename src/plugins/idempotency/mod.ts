/**
 * Lets callers retry a write safely, with the header `Idempotency-Key`.
 * @module
 */
import * as v from "valibot";
import { model } from "../../core/api/model.ts";
import { indexed } from "../../core/model/marks.ts";
import { timestamp } from "../../core/model/shorthands.ts";
import type { LooseAccess, LooseWrites, Reply, User } from "../../core/operations/config/context.ts";
import type { WriteContext, WriteRequest } from "../../core/operations/config/write-context.ts";
import type { Plugin } from "../../core/plugin.ts";
import { toHex } from "../../core/support/bytes.ts";
import { ConfigErrors } from "../../core/support/config-errors.ts";
import {
  BadRequestError,
  ConflictError,
  HttpError,
  type HttpErrorOptions,
  toHttpError,
} from "../../core/support/errors.ts";
import { IDEMPOTENCY_OPTIONS, type IdempotencyOptions } from "./options.ts";

export type { IdempotencyOptions };

/** The table of keys that have been used. Its name is one that no application's model would have. */
const KEYS = "restmill idempotency key";

const MODELS = {
  [KEYS]: model(KEYS, {
    /** A hash of the user and their key. */
    id: v.string(),
    /** A hash of the request. */
    request: v.string(),
    answer: v.nullable(v.string()),
    expiresAt: v.pipe(timestamp(), indexed()),
  }, { table: "restmill_idempotency" }),
};

/** A stored outcome: the reply, or the error that was thrown after the commit. */
type StoredAnswer = Reply | {
  readonly status: number;
  readonly problem: HttpErrorOptions & { readonly detail: string };
};

const DAY = 86_400;
const MAX_KEY_LENGTH = 255;
/** The most expired keys that one write removes. It adds only one, so the table still shrinks. */
const PURGE_SIZE = 100;
/** How long to wait, each time, for the answer of a request that has been committed. */
const WAITS = [25, 100, 400, 1500];

const HEADER = { "Idempotency-Key": "A retry with the same key gets the first answer, and writes nothing." };

/** Runs a write only once for each user and `Idempotency-Key`. A retry gets the first answer. */
export function idempotency(options: IdempotencyOptions = {}): Plugin {
  ConfigErrors.requireOptions("idempotency", options, IDEMPOTENCY_OPTIONS);
  return {
    name: "idempotency",
    models: MODELS,
    setup: () => ({
      requestHeaders: ({ writes }) => writes ? HEADER : undefined,
      aroundWrite(write, next) {
        const { request } = write;
        const key = request?.header("idempotency-key") ?? null;
        return !request || key === null ? next() : writeOnce({ write, request, key, options }, next);
      },
    }),
  };
}

interface KeyedWrite {
  readonly write: WriteContext;
  readonly request: WriteRequest;
  readonly key: string;
  readonly options: IdempotencyOptions;
}

async function writeOnce({ write, request, key, options }: KeyedWrite, next: () => Promise<unknown>): Promise<unknown> {
  const described = [request.method, request.path, request.search, await request.body()];
  if (key === "" || key.length > MAX_KEY_LENGTH) {
    throw new BadRequestError(`Idempotency-Key takes 1 to ${MAX_KEY_LENGTH} characters`);
  }
  const keys = Reflect.get(write.context.models, KEYS) as LooseAccess;
  const [id, hash] = await Promise.all([digest([userIdOf(write.context.user, options), key]), digest(described)]);
  const earlier = (): Promise<Reply | undefined> => earlierAnswer(keys, id, hash, request);
  const replay = await earlier();
  if (replay) return replay;

  let isRecorded = false;
  const record = (answer: unknown): Promise<unknown> => keys.update(id, { answer: JSON.stringify(answer) });
  const recordLater = (answer: unknown): Promise<unknown> =>
    record(answer).catch((error) => write.logError("An idempotent answer was not stored", error));
  const expiresAt = new Date(Date.now() + (options.expiresIn ?? DAY) * 1000);
  write.reserveCopies();
  // The key goes first, so that of several requests at once all but one stop before they write anything else.
  write.add((batch) => (Reflect.get(batch, KEYS) as LooseWrites).create({ id, request: hash, expiresAt }));
  // Where nothing changes the answer later, it goes into the same commit.
  write.beforeCommit((reply) => (isRecorded = reply !== undefined) && record(reply));
  write.afterCommit(() =>
    purge(keys).catch((error) => write.logError("Expired idempotency keys were not removed", error))
  );
  try {
    const reply = await next();
    if (!isRecorded) await recordLater(reply);
    return reply;
  } catch (error) {
    if (write.committed) {
      const { status, message: detail, code, errors } = toHttpError(error);
      await recordLater({ status, problem: { detail, code, errors } } satisfies StoredAnswer);
      throw error;
    }
    // If the database is still unreachable, only the first error says whether the write may have been committed.
    const winner = await earlier().catch((later) => {
      throw toHttpError(later).status === 503 ? error : later;
    });
    if (winner) return winner;
    throw error;
  }
}

/** The answer that an earlier request with this key got, if there was one. */
async function earlierAnswer(
  keys: LooseAccess,
  id: string,
  hash: string,
  request: WriteRequest,
): Promise<Reply | undefined> {
  for (const wait of [...WAITS, undefined]) {
    const found: { request: string; answer: string | null; expiresAt: Date } | null = await keys.findOne(id);
    if (!found) return undefined;
    const now = new Date();
    if (found.expiresAt <= now) {
      // Within the write's transaction this would lock the row, and every purge would wait for that write.
      await keys.delete({ id, expiresAt: { lte: now } });
      return undefined;
    }
    if (found.request !== hash) {
      throw new HttpError(422, "This Idempotency-Key was used for another request", { code: "IDEMPOTENCY_KEY_REUSED" });
    }
    if (found.answer !== null) {
      request.responseHeaders().set("idempotent-replayed", "true");
      const stored: StoredAnswer = JSON.parse(found.answer);
      if ("problem" in stored) throw new HttpError(stored.status, stored.problem.detail, stored.problem);
      return stored;
    }
    if (wait) await new Promise((resolve) => setTimeout(resolve, wait));
  }
  const detail = "The request with this Idempotency-Key was carried out, but its answer has not been stored";
  throw new ConflictError(detail, { code: "IDEMPOTENCY_ANSWER_PENDING", headers: { "retry-after": "1" } });
}

async function purge(keys: LooseAccess): Promise<void> {
  const where = { expiresAt: { lte: new Date() } };
  const oldest = { where, select: ["id"], sort: ["expiresAt"], limit: PURGE_SIZE };
  const expired: { id: string }[] = await keys.findMany(oldest);
  if (expired.length > 0) await keys.delete({ ...where, id: { in: expired.map(({ id }) => id) } });
}

function userIdOf(
  user: User | undefined,
  { userId = (found) => Object(found).id ?? Object(found).sub }: IdempotencyOptions,
): string | null {
  if (user === undefined) return null;
  const id = userId(user);
  if (["string", "number", "bigint"].includes(typeof id)) return String(id);
  throw new TypeError("The user has no id or sub to keep their idempotency keys under; set idempotency.userId");
}

async function digest(value: unknown): Promise<string> {
  return toHex(new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(JSON.stringify(value)))));
}
