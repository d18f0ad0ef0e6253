import { belongsTo } from "restmill";

export * from "./common.ts";

export const relations = { author: belongsTo("User", "authorId") };
