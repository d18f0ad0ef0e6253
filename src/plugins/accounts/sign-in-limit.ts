import type { BetterAuthPlugin } from "better-auth";
import { APIError, createAuthMiddleware } from "better-auth/api";
import * as v from "valibot";
import type { Models } from "../../core/api/access-types.ts";
import { model } from "../../core/api/model.ts";
import { indexed, serverOnly } from "../../core/model/marks.ts";
import { timestamp } from "../../core/model/shorthands.ts";
import type { LooseAccess } from "../../core/operations/config/context.ts";
import { toHex } from "../../core/support/bytes.ts";
import { isHttpError } from "../../core/support/errors.ts";
import { clientAddress } from "./address.ts";
import type { SignInLimit } from "./options.ts";
import { withModel } from "./scope.ts";

/** Its name is one that no application's model would have. */
const ATTEMPTS = "restmill sign-in attempt";

/** The table of attempts. It is in the database, since each of a Worker's isolates has a memory of its own. */
export const ATTEMPT_MODELS: Models = {
  [ATTEMPTS]: model(ATTEMPTS, {
    /** A hash of the path, the account and the address. */
    id: v.string(),
    count: v.pipe(v.number(), v.integer(), serverOnly()),
    resetsAt: v.pipe(timestamp(), indexed(), serverOnly()),
  }, { table: "restmill_sign_in_attempts" }),
};

interface AttemptCount {
  readonly count: number;
  readonly resetsAt: Date;
}

/** The endpoints that test a password or code for an account, or send a message to it. */
const LIMITED_PATHS =
  /^\/(?:sign-in\/(?!social|anonymous|sso|oauth2)|sign-up\/|request-password-reset|forget-password|send-verification-email|email-otp\/|phone-number\/)/;

/** From all addresses together, an account gets this many times the attempts of one. */
const ALL_ADDRESSES_FACTOR = 10;
/** The most ended windows that one new window removes. It adds only one, so the table still shrinks. */
const PURGE_SIZE = 100;
/** Each try but the last has lost a race to another request. */
const MAX_TRIES = 4;

/** A Better Auth plugin that limits the attempts on each account, so that no caller can lock out everyone. */
export function signInLimiter({ attempts = 10, window = 300 }: SignInLimit = {}): BetterAuthPlugin {
  const matcher = ({ path = "" }: { readonly path?: string }): boolean => LIMITED_PATHS.test(path);

  // An attempt counts before it is made, or many at once would all get through.
  const before = createAuthMiddleware(async ({ path, body, headers, context }) => {
    const ids = await counterIds(path, body, clientAddress(headers, context.options));
    for (const [i, id] of ids.entries()) {
      const { count, resetsAt } = await withModel(ATTEMPTS, (rows) => countAttempt(rows, id, window));
      if (count <= attempts * (i === 0 ? 1 : ALL_ADDRESSES_FACTOR)) continue;
      const seconds = String(Math.max(1, Math.ceil((resetsAt.getTime() - Date.now()) / 1000)));
      const problem = { code: "TOO_MANY_ATTEMPTS", message: `Too many attempts; try again in ${seconds} seconds` };
      throw new APIError("TOO_MANY_REQUESTS", problem, { "retry-after": seconds, "x-retry-after": seconds });
    }
  });

  const after = createAuthMiddleware(async ({ path, body, headers, context }) => {
    if (!context.newSession) return;
    const ids = await counterIds(path, body, clientAddress(headers, context.options));
    await withModel(ATTEMPTS, (rows) => rows.deleteMany({ id: { in: ids } }));
  });

  return {
    id: "restmill-sign-in-limit",
    hooks: { before: [{ matcher, handler: before }], after: [{ matcher, handler: after }] },
  };
}

/** The counters of an attempt: that of its address, and then that of all addresses. */
async function counterIds(path: string, body: unknown, address: string | undefined): Promise<string[]> {
  // The path decides which field counts, so that an extra field cannot start a new count.
  const field = path.includes("phone-number") ? "phoneNumber" : path.includes("username") ? "username" : "email";
  const given = Object(body)[field];
  if (typeof given !== "string") return [];
  const account = given.normalize("NFKC").trim().toLowerCase();
  const sources = address ? [address, "all"] : ["unknown"];
  return await Promise.all(sources.map(async (source) => {
    const bytes = new TextEncoder().encode(JSON.stringify([path, account, source]));
    return toHex(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)));
  }));
}

/** Each write is atomic by itself. Where another request has started the window first, the last is a conflict. */
async function countAttempt(rows: LooseAccess, id: string, window: number): Promise<AttemptCount> {
  for (let tries = 1;; tries++) {
    const now = new Date();
    const running = await rows.update({ id, resetsAt: { gt: now } }, { count: { $inc: 1 } });
    if (running) return running;
    const hasEnded = { resetsAt: { lte: now } };
    const ended = await rows.findMany({ where: hasEnded, select: ["id"], sort: ["resetsAt"], limit: PURGE_SIZE });
    if (ended.length > 0) await rows.deleteMany({ ...hasEnded, id: { in: [id, ...ended.map((row) => row.id)] } });
    try {
      return await rows.create({ id, count: 1, resetsAt: new Date(now.getTime() + window * 1000) });
    } catch (error) {
      if (tries === MAX_TRIES || !isHttpError(error) || error.status !== 409) throw error;
    }
  }
}
