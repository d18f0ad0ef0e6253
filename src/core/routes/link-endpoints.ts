import { link, unlink } from "../operations/write/links.ts";
import { type Endpoint, keyOf, ok } from "./endpoint.ts";
import { PATCH, PROJECTION } from "./write-endpoints.ts";

/** For a row of a many-to-many relation, PUT and DELETE are about the link. */
export const LINK_WRITES: readonly Endpoint[] = [
  {
    operation: "link",
    method: "PUT",
    suffix: "/:id",
    keys: PROJECTION,
    answer: async (call) => await ok(link(call.run, keyOf(call), await call.run.caller.request.body() ?? {})),
  },
  PATCH,
  {
    operation: "unlink",
    method: "DELETE",
    suffix: "/:id",
    keys: [],
    answer: (call) => ok(unlink(call.run, keyOf(call))),
  },
];
