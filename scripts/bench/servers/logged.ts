// restmill with a user. Its first argument names the model whose writes are logged.
import process from "node:process";
import { createApi } from "restmill";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";
import { listen } from "./listen.ts";
import { loggedOptions } from "./logged-options.ts";

const [logged, location] = process.argv.slice(2);
const database = location.startsWith("postgres://") ? postgres(location) : sqlite(location);
await listen(createApi({ ...loggedOptions(logged), database }).fetch);
