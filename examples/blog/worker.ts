// The same models as a Cloudflare Worker, with a D1 database bound as DB.
import { createApi } from "restmill";
import { d1 } from "restmill/d1";
import { Post, User } from "./models.ts";

const api = createApi({ database: d1("DB"), models: { User, Post }, migrate: "auto" });

export default { fetch: api.fetch };
