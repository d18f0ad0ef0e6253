import type { Entity } from "../../core/model/entity.ts";
import { arrayOf, FLAG, inJson, objectOf, TEXT, WHOLE } from "../../core/support/json-schema.ts";
import type { DocumentContext } from "../openapi/operation.ts";
import { shared } from "../openapi/shared.ts";

/**
 * The description of a list's answer. As a second type of content, CSV would make generated clients take every page
 * for one that may be text.
 */
export const PAGE_OR_CSV =
  "A page. With a `format` other than `json`, or where `Accept` prefers `text/csv` or `application/x-ndjson`, all rows that match.";

/** The body and the responses of an import. */
export function importForms(
  entity: Entity,
  { models }: DocumentContext,
): { requestBody: object; responses: Record<string, object> } {
  const names = [...models.visibleFieldsOf(entity).inputs.keys()];
  const always = { count: WHOLE, dryRun: FLAG, ignored: arrayOf(TEXT) };
  const content = inJson(objectOf({ data: objectOf({ ...always, skipped: arrayOf(WHOLE) }, Object.keys(always)) }));
  return {
    requestBody: {
      required: true,
      // A second type of content would rename this call in generated clients.
      description: "A header, and a line for each row; or the rows as `application/json` or `application/x-ndjson`. " +
        `The columns are any of: ${names.join(", ")}.`,
      content: { "text/csv": { schema: TEXT } },
    },
    responses: {
      200: { description: "Upserted, or tried in a dry run.", content },
      201: { description: "Created.", content },
      default: {
        description: "Nothing was written. Each error has the `line` of the file, and the `column` if it is about one.",
        content: { "application/problem+json": { schema: shared("Problem") } },
      },
    },
  };
}
