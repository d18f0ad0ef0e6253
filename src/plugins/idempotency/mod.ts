import * as v from "valibot";
import type { ModelDefinition } from "../../core/model/definition.ts";
import type { Entity } from "../../core/model/entity.ts";
import { indexed } from "../../core/model/marks.ts";
import { timestamp } from "../../core/model/shorthands.ts";
import { toHex } from "../../core/support/bytes.ts";
import {
  BadRequestError,
  ConflictError,
  HttpError,
  type HttpErrorOptions,
  toHttpError,
} from "../../core/support/errors.ts";
import type { Reply, User } from "../../core/operations/config/context.ts";
import { plansFor } from "../../core/operations/data-access.ts";
import type { BehaviourOptions } from "../../core/operations/config/options.ts";
import { type Outcome, UnitOfWork } from "../../core/operations/unit-of-work/unit-of-work.ts";

/** The options of `idempotency`. */
export interface IdempotencyOptions {
  /** How long a key is kept, in seconds. The default is a day. */
  readonly expiresIn?: number;
  /** What tells one user's keys from another's. The default is the user's `id` or `sub`. */
  readonly userId?: (user: User) => string | number | bigint;
}

/** The table of keys that have been used. */
export const IDEMPOTENCY_KEYS: ModelDefinition & { readonly options: BehaviourOptions } = {
  name: "restmill idempotency key",
  entries: {
    /** A hash of the user and their key. */
    id: v.string(),
    /** A hash of the request. */
    request: v.string(),
    answer: v.nullable(v.string()),
    expiresAt: v.pipe(timestamp(), indexed()),
  },
  options: { table: "restmill_idempotency", operations: false },
};

/** What a request was answered: its reply, or the problem that came up after its commit. */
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

/** Runs a write unless its user has sent the same key before, and then gives the answer that they got. */
export async function once(
  work: UnitOfWork,
  entity: Entity,
  options: IdempotencyOptions,
  key: string,
  described: unknown,
  operation: () => Promise<Outcome<Reply>>,
): Promise<Reply> {
  if (key === "" || key.length > MAX_KEY_LENGTH) {
    throw new BadRequestError(`Idempotency-Key takes 1 to ${MAX_KEY_LENGTH} characters`);
  }
  const { caller, shared } = work;
  const trusted = caller.asTrusted();
  const keys = plansFor(entity);
  const run = (plan: (work: UnitOfWork) => Promise<Outcome<unknown>>): Promise<unknown> => {
    const own = new UnitOfWork(trusted);
    return own.perform(() => plan(own));
  };
  const [id, request] = await Promise.all([digest([userIdOf(caller.user, options), key]), digest(described)]);
  const record = (answer: StoredAnswer): Promise<unknown> => run(keys.update(id, { answer: JSON.stringify(answer) }));
  const recordLater = (answer: StoredAnswer): Promise<unknown> =>
    record(answer).catch((error) => caller.logOf().error("An idempotent answer was not stored", error));

  async function purge(): Promise<void> {
    const where = { expiresAt: { lte: new Date() } };
    const oldest = { where, select: ["id"], sort: ["expiresAt"], limit: PURGE_SIZE };
    const expired = await run(keys.findMany(oldest)) as { id: string }[];
    if (expired.length > 0) await run(keys.delete({ ...where, id: { in: expired.map(({ id }) => id) } }));
  }

  async function earlier(): Promise<Reply | undefined> {
    for (const wait of [...WAITS, undefined]) {
      const found = await run(keys.findOne(id)) as { request: string; answer: string | null; expiresAt: Date } | null;
      if (!found) return undefined;
      const now = new Date();
      if (found.expiresAt <= now) {
        // Within the write's transaction this would lock the row, and every purge would wait for that write.
        await run(keys.delete({ id, expiresAt: { lte: now } }));
        return undefined;
      }
      if (found.request !== request) {
        throw new HttpError(422, "This Idempotency-Key was used for another request", {
          code: "IDEMPOTENCY_KEY_REUSED",
        });
      }
      if (found.answer !== null) {
        caller.incoming!.headers().set("idempotent-replayed", "true");
        const stored: StoredAnswer = JSON.parse(found.answer);
        if ("problem" in stored) throw new HttpError(stored.status, stored.problem.detail, stored.problem);
        return stored;
      }
      if (wait) await new Promise((resolve) => setTimeout(resolve, wait));
    }
    const detail = "The request with this Idempotency-Key was carried out, but its answer has not been stored";
    throw new ConflictError(detail, { code: "IDEMPOTENCY_ANSWER_PENDING", headers: { "retry-after": "1" } });
  }

  const replay = await earlier();
  if (replay) return replay;
  let recorded = false;
  let committed = false;
  try {
    const reply = await work.perform(async () => {
      await work.hold();
      // The key goes first, so that of several requests at once all but one stop before they write anything else.
      const own = new UnitOfWork(trusted, work);
      await keys.create({ id, request, expiresAt: new Date(Date.now() + (options.expiresIn ?? DAY) * 1000) })(own);
      shared.rowsWritten--;
      shared.afterCommit.push(() => committed = true);
      const outcome = await operation();
      // Where nothing shapes it later, the answer goes into the same commit.
      recorded = shared.begin !== undefined && shared.afterCommit.length === 1;
      if (recorded) work.afterSteps(() => record(outcome()));
      shared.whenDurable.push(() =>
        purge().catch((error) => caller.logOf().error("Expired idempotency keys were not removed", error))
      );
      return outcome;
    }, true);
    if (!recorded) await recordLater(reply);
    return reply;
  } catch (error) {
    if (committed) {
      const { status, message: detail, code, errors } = toHttpError(error);
      await recordLater({ status, problem: { detail, code, errors } });
    }
    // Where the database is still away, the first error is the one that says whether the write may stand.
    const winner = committed ? undefined : await earlier().catch((later) => {
      throw toHttpError(later).status === 503 ? error : later;
    });
    if (winner) return winner;
    throw error;
  }
}

function userIdOf(
  user: unknown,
  { userId = (found) => Object(found).id ?? Object(found).sub }: IdempotencyOptions,
): string | null {
  if (user === undefined) return null;
  const id = userId(user as User);
  if (["string", "number", "bigint"].includes(typeof id)) return String(id);
  throw new TypeError("The user has no id or sub to keep their idempotency keys under; set idempotency.userId");
}

async function digest(value: unknown): Promise<string> {
  return toHex(new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(JSON.stringify(value)))));
}
