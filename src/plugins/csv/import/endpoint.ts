import { charsetOf, readBytes } from "../../../core/http/body.ts";
import type { VisibleFields } from "../../../core/model/entity.ts";
import type { ReplyDescription } from "../../../core/routes/description.ts";
import type { Endpoint } from "../../../core/routes/endpoint.ts";
import { BadRequestError } from "../../../core/support/errors.ts";
import { arrayOf, FLAG, inJson, objectOf, schemaNamed, TEXT, WHOLE } from "../../../core/support/json-schema.ts";
import { IMPORT_URL, type ImportBody } from "./parameters.ts";
import { serveImport } from "./request.ts";

/** Adding the rows of a file. */
export const IMPORT: Endpoint = {
  ...IMPORT_URL,
  name: "import",
  operation: "create",
  action: "create",
  method: "POST",
  suffix: "/import",
  // No style has a form for its errors, which need their lines and columns.
  styled: "nothing",
  appliesTo: ({ bulk }, within) => bulk.create === true && (within === undefined || within === "hasMany"),
  describe,
  async readBody(request, limits): Promise<ImportBody> {
    return { bytes: await readBytes(request, limits, "importBytes"), charset: charsetOf(request) };
  },
  answer: () =>
    Promise.reject(new BadRequestError("A batch cannot hold CSV or any other import; send it in a request of its own")),
  serve: serveImport,
};

function describe({ inputs }: VisibleFields): ReplyDescription {
  const names = [...inputs.keys()];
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
        content: { "application/problem+json": { schema: schemaNamed("restmill.Problem") } },
      },
    },
  };
}
