import { changes } from "restmill/changes";
import { createApi, database, models } from "./common.ts";

export * from "./common.ts";

export const api = createApi({ database, models, plugins: [changes({ models: { Post: {} } })] });
