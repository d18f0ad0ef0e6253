// The file that docs/models.md opens with, as far as the other pages depend on its types.
import { model } from "restmill";
import { fields, User } from "../common.ts";

const { id, title, published } = fields;

export const models = { User, Post: model("Post", { id, title, published }) };
