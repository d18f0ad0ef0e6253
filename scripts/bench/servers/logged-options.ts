import type { ApiOptions } from "restmill";
import { belongsTo, model } from "restmill";
import { changes } from "restmill/changes";
import { Album, Artist, trackFields } from "./models.ts";
import { authenticate } from "./owner.ts";

const Track = model("Track", trackFields, {
  relations: { album: belongsTo("Album", "AlbumId", { checkAccess: false }) },
  access: { read: true, write: true },
});

/** An API with a user, in which one model is logged, or with `"none"` no model. */
export function loggedOptions(logged: string) {
  return {
    models: { Artist, Album, Track },
    auth: { authenticate },
    plugins: logged === "none" ? [] : [changes({ models: { [logged]: {} } })],
  } satisfies Partial<ApiOptions>;
}
