import * as v from "valibot";
import { fields as post, integer } from "./common.ts";

export * from "./common.ts";

export const fields = {
  ...post,
  salary: integer,
  grade: integer,
  ownerId: integer,
  editorId: integer,
  status: v.string(),
  price: v.number(),
};
