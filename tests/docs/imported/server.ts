import { controller, createApi } from "restmill";
import { database, models, Post } from "../common.ts";

const wiki = controller({ prefix: "/projects/:project/wiki" }, () => ({ GET: { "/:page": () => "Text" } }));
const publishing = controller({ model: Post }, () => ({ POST: { "/publish": () => {} } }));

export const api = createApi({ database, models, controllers: [wiki, publishing] });
