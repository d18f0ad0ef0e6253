import * as v from "valibot";
import type { Models } from "../../core/api/access-types.ts";
import { model } from "../../core/api/model.ts";
import { primary } from "../../core/model/marks.ts";
import { createdAt } from "../../core/model/shorthands.ts";
import type { LooseAccess } from "../../core/operations/config/context.ts";

/** The names of the plugin's models, which no application's model would have. */
export const FILES = "restmill file";
export const SECRETS = "restmill file secret";

/** The plugin's own tables. They are part of the stored format. */
export const TABLES: Models = {
  /** Every key that may have bytes in the storage. A row is added before the bytes, and removed after them. */
  [FILES]: model(FILES, {
    key: v.pipe(v.string(), primary()),
    /** The table and column that it was uploaded to. */
    owner: v.string(),
    /** It leaves `uploading` once: in the commit that gives it to a row, or when it is given up. */
    state: v.picklist(["uploading", "stored", "abandoned"]),
    createdAt: createdAt(),
  }, { table: "restmill_files" }),
  [SECRETS]: model(SECRETS, {
    name: v.pipe(v.string(), primary()),
    secret: v.string(),
  }, { table: "restmill_file_secrets" }),
};

/** Trusted access to those tables. */
export type FileTables = Readonly<Record<typeof FILES | typeof SECRETS, LooseAccess>>;

/** A row of the table of files. */
export interface FileRecord {
  readonly key: string;
  readonly owner: string;
  readonly state: "uploading" | "stored" | "abandoned";
  readonly createdAt: Date;
}
