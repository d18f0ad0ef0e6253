// What the OpenAPI document says of the routes.
import type { VisibleFields } from "../../core/model/entity.ts";
import type { ReplyDescription } from "../../core/routes/description.ts";
import { type JsonSchema, objectOf, TEXT, WHOLE } from "../../core/support/json-schema.ts";
import type { FileField } from "./field.ts";

/** Describes a route of a model, given its file fields that the document may name, and the schema of its rows. */
export type DescribeFileRoute = (files: readonly FileField[], row: object) => ReplyDescription;

const BYTES = { schema: { type: "string", format: "binary" } };

const FILE_HEADERS = {
  ETag: { description: "The version of the file.", schema: TEXT },
  "Content-Disposition": { description: "The name of the file.", schema: TEXT },
};

const DOWNLOADED: ReplyDescription["responses"] = {
  200: { description: "The file.", headers: FILE_HEADERS, content: { "*/*": BYTES } },
  206: {
    description: "The part of the file that `Range` asked for.",
    headers: { ...FILE_HEADERS, "Content-Range": { description: "Which part it is.", schema: TEXT } },
    content: { "*/*": BYTES },
  },
  304: { description: "Not modified." },
};

/** The request headers of a download. */
export const DOWNLOAD_HEADERS: Readonly<Record<string, string>> = {
  Range: "One part of the file, such as `bytes=0-1023`.",
  "If-Range": "`Range` counts only while the file has this ETag.",
  "If-None-Match": "The answer is a 304 while the file has this ETag.",
};

/** The description of a model's route, with the fields that its path may name. */
export function describeWith(
  describe: DescribeFileRoute,
  files: readonly FileField[],
): (fields: VisibleFields, row: object) => ReplyDescription {
  return ({ attributes }, row) => {
    const shown = files.filter(({ field }) => attributes.has(field.name));
    const names: JsonSchema = shown.length > 0 ? { ...TEXT, enum: shown.map(({ field }) => field.name) } : TEXT;
    return { params: objectOf({ file: { ...names, description: "A file field." } }), ...describe(shown, row) };
  };
}

export const UPLOAD: DescribeFileRoute = (files, row) => {
  const types = files.length > 0 ? files.flatMap(({ types }) => types) : ["*/*"];
  const limits = files.map(({ field, types, maxBytes }) =>
    `\`${field.name}\` takes at most ${maxBytes} bytes of ${types.map((type) => `\`${type}\``).join(", ")}.`
  );
  return {
    summary: "Upload {model} file",
    description: ["Stores the body as the row's file, and answers with the row.", ...limits].join(" "),
    requestBody: { required: true, content: Object.fromEntries(types.map((type) => [type, BYTES])) },
    data: row,
  };
};

export const DOWNLOAD: DescribeFileRoute = () => ({
  summary: "Download {model} file",
  description: "Gives the row's file.",
  responses: DOWNLOADED,
});

export const REMOVE: DescribeFileRoute = (_, row) => ({
  summary: "Delete {model} file",
  description: "Removes the row's file, and answers with the row.",
  data: row,
});

export const SIGN: DescribeFileRoute = () => ({
  summary: "Create signed address for {model} file",
  description: "Gives a short-lived address of the row's file, which needs no sign-in.",
  data: objectOf({ url: { ...TEXT, format: "uri" }, expiresAt: { ...TEXT, format: "date-time" } }),
});

export const SIGNED_DOWNLOAD: ReplyDescription = {
  summary: "Download a file by its signed address",
  query: objectOf({ expires: WHOLE, signature: TEXT }),
  responses: DOWNLOADED,
};
