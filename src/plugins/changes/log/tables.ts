import * as v from "valibot";
import type { Models } from "../../../core/api/access-types.ts";
import { model } from "../../../core/api/model.ts";
import { serial } from "../../../core/model/shorthands.ts";

// The names of these models are ones that no application's model would have.
export const ENTRIES = "restmill change";
export const ACTOR = "restmill change actor";
export const KEYS = "restmill change key";

export const ENTRIES_TABLE = "restmill_changes";
export const ACTOR_TABLE = "restmill_change_actor";

/** The setting that names the acting user on Postgres. */
export const ACTOR_SETTING = "restmill.actor";

const integer = () => v.pipe(v.number(), v.integer());

/** The plugin's own tables. docs/changes.md describes their stored format. */
export const LOG_MODELS: Models = {
  [ENTRIES]: model(ENTRIES, {
    id: serial(),
    /** On Postgres, where ids are not in the order of the commits: the entry's place, once a reader has seen it. */
    place: v.nullable(integer()),
    /** On Postgres: the transaction that wrote it. */
    transaction_id: v.nullable(integer()),
    table_name: v.string(),
    action: v.string(),
    written_at: integer(),
    actor: v.nullable(v.string()),
    /** What identifies the row, for a model that has a history. */
    row_key: v.nullable(v.string()),
    old_row: v.nullable(v.string()),
    new_row: v.nullable(v.string()),
  }, { table: ENTRIES_TABLE }),
  /** Outside Postgres it has one row while a user's steps run, and none when they are committed. */
  [ACTOR]: model(ACTOR, { id: integer(), actor: v.string() }, { table: ACTOR_TABLE }),
  [KEYS]: model(KEYS, { id: v.string(), secret: v.string() }, { table: "restmill_change_keys" }),
};
