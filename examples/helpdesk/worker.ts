// The helpdesk as a Cloudflare Worker, on D1 and R2. wrangler.jsonc has its bindings, and serves the page.
import { env } from "cloudflare:workers";
import { d1 } from "restmill/d1";
import { r2 } from "restmill/files/r2";
import { createHelpdesk } from "./api.ts";

const api = createHelpdesk(d1("DB"), r2("FILES"), env);

export default {
  fetch: api.fetch,
  // A cron trigger retries the webhooks that have failed.
  scheduled: () => api.with({ env }).changes.deliver(),
};
