import type { Entity } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import type { Caller } from "../../core/operations/access/caller.ts";
import { runUnrestricted } from "../../core/operations/unit-of-work/unit-of-work.ts";
import { ALWAYS, own } from "../../core/query/filter.ts";
import type { AttachedStore, Source, Step } from "../../core/store/store.ts";
import { fromBase64, toBase64, toBase64Url } from "../../core/support/bytes.ts";
import { InvalidQueryError } from "../../core/support/errors.ts";

/** What a cursor holds. */
export interface Cursor {
  readonly position: number;
  /** When the log ended there, in milliseconds since 1970. */
  readonly time: number;
  /** The {@link bindingOf} of what it may be used for. */
  readonly binding: string;
}

const NONCE_BYTES = 12;
const BINDING_BYTES = 16;
const CURSOR_FORM = /^[\w-]{80}$/;

/** A hash of some text, short enough for a cursor. */
export async function bindingOf(text: string): Promise<string> {
  const hash = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
  return toBase64(new Uint8Array(hash, 0, BINDING_BYTES));
}

/** Encrypts cursors. All have one length and no two are alike, so they tell nothing of the writes between them. */
export class CursorCipher {
  readonly #key: CryptoKey;

  constructor(key: CryptoKey) {
    this.#key = key;
  }

  async write({ position, time, binding }: Cursor): Promise<string> {
    const plain = new Uint8Array(16 + BINDING_BYTES);
    const view = new DataView(plain.buffer);
    view.setFloat64(0, position);
    view.setFloat64(8, time);
    plain.set(fromBase64(binding), 16);
    const iv = crypto.getRandomValues(new Uint8Array(NONCE_BYTES));
    const sealed = await crypto.subtle.encrypt({ name: "AES-GCM", iv }, this.#key, plain);
    return toBase64Url(Uint8Array.of(...iv, ...new Uint8Array(sealed)));
  }

  /**
   * Encrypts a position for all streams at once. After a cursor and a dot, it moves that cursor on. It can only move
   * one forward, which is as far as its holder could have got by reading.
   */
  writeStep(position: number, time: number): Promise<string> {
    return this.write({ position, time, binding: "" });
  }

  /** `name` is that of the parameter or header, for the error. */
  async read(name: string, text: unknown): Promise<Cursor> {
    const [first, ...rest] = String(text).split(".");
    const start = await this.#open(first);
    const end = rest.length > 0 ? await this.#open(rest.join(".")) : start;
    if (start && end && end.position >= start.position) return { ...end, binding: start.binding };
    throw new InvalidQueryError(`${name} is not a cursor that this API has given`);
  }

  async #open(text: string): Promise<Cursor | undefined> {
    const bytes = CURSOR_FORM.test(text) && fromBase64(text);
    const plain = bytes && await crypto.subtle
      .decrypt({ name: "AES-GCM", iv: bytes.slice(0, NONCE_BYTES) }, this.#key, bytes.slice(NONCE_BYTES))
      .catch(() => undefined);
    if (!plain) return undefined;
    const view = new DataView(plain);
    return { position: view.getFloat64(0), time: view.getFloat64(8), binding: toBase64(new Uint8Array(plain, 16)) };
  }
}

/** Gives the cipher of a database. Its key is made on first use and kept there, so that all processes share it. */
export function ciphersOf(entity: Entity): (caller: Caller) => Promise<CursorCipher> {
  const [id, secret] = entity.fields.values();
  const columns = [{ name: "secret", operand: own(secret) }];
  const select: Step = { kind: "select", entity, where: ALWAYS, columns, includes: [], sort: [], limit: 1 };
  // It keeps no promise, as on Workers no request may wait for another's.
  const ciphers = new WeakMap<AttachedStore, CursorCipher>();

  function insert(): Step {
    const sources = new Map<Field, Source>([
      [id, { from: "value", value: "cursors" }],
      [secret, { from: "value", value: toBase64(crypto.getRandomValues(new Uint8Array(32))) }],
    ]);
    const onConflict = { on: [id], update: [], where: ALWAYS, after: ALWAYS };
    return { kind: "insert", entity, values: { count: 1, sources }, onConflict, returning: [] };
  }

  return async (caller) => {
    let cipher = ciphers.get(caller.store);
    if (cipher) return cipher;
    const row = (await runUnrestricted(caller, [select]))[0].rows[0] ??
      (await runUnrestricted(caller, [insert(), select]))[1].rows[0];
    const bytes = fromBase64(String(row.secret));
    cipher = new CursorCipher(await crypto.subtle.importKey("raw", bytes, "AES-GCM", false, ["encrypt", "decrypt"]));
    ciphers.set(caller.store, cipher);
    return cipher;
  };
}
