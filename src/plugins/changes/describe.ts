import type { VisibleFields } from "../../core/model/entity.ts";
import type { ReplyDescription } from "../../core/routes/description.ts";
import { arrayOf, FLAG, inJson, type JsonSchema, objectOf, TEXT } from "../../core/support/json-schema.ts";

const ID: JsonSchema = { description: "As in the row's path.", type: ["string", "number", "boolean"] };

/** What OpenAPI says of a feed. `row` is the schema of a row with any of its fields. */
export function describeFeed(_: VisibleFields, row: JsonSchema): ReplyDescription {
  const typed = (type: string): JsonSchema => ({ type: "string", const: type });
  const entry = {
    oneOf: [
      objectOf({ type: typed("upsert"), id: ID, row }),
      objectOf({ type: typed("remove"), id: ID }),
      objectOf({ type: typed("reset") }),
    ],
  };
  const body = objectOf({ data: arrayOf(entry), meta: objectOf({ cursor: TEXT, more: FLAG }) });
  return {
    description: "What has changed since a cursor, in the order of the commits. After a `reset`, list again. " +
      "A cursor that is older than the log gives a 410.",
    responses: {
      200: {
        description: "With `Accept: text/event-stream`, each event's data is one entry, and `Last-Event-ID` resumes.",
        content: { ...inJson(body), "text/event-stream": { schema: TEXT } },
      },
    },
  };
}

/** The same for a history. */
export function describeHistory(_: VisibleFields, row: JsonSchema): ReplyDescription {
  const version = { anyOf: [row, { type: "null" }] };
  const entry = objectOf({
    at: { type: "string", format: "date-time" },
    by: { type: ["string", "number", "null"] },
    action: { type: "string", enum: ["create", "update", "delete"] },
    before: version,
    after: version,
  });
  return {
    description: "Who changed the row, and how, oldest first.",
    response: objectOf({ data: arrayOf(entry), meta: objectOf({ nextCursor: { type: ["string", "null"] } }) }),
  };
}
