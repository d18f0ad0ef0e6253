import { A_LIST, A_NAME, ANYTHING, ConfigErrors, NAMES } from "../../core/support/config-errors.ts";
import { isPlainObject } from "../../core/support/objects.ts";
import { keysOf, SECRET_EXPECTED } from "./signature.ts";

/** Where the changes of some models are sent. */
export interface WebhookEndpoint {
  readonly url: string;
  /**
   * `whsec_` and then the base64 of 24 or more random bytes. A list signs with each secret, for replacing one. A
   * function gets a Worker's bindings.
   */
  // deno-lint-ignore no-explicit-any
  readonly secret: string | readonly string[] | ((env: any) => string | readonly string[]);
  /** The models whose changes it gets. Each must be among the `models` of `changes`. */
  readonly models: readonly string[];
  /** The name under which its progress is stored. The default comes from the URL, so a new URL then starts afresh. */
  readonly name?: string;
}

/** The options of `webhooks`. */
export interface WebhooksOptions {
  readonly endpoints: readonly WebhookEndpoint[];
}

// The URL and the secret are checked separately, because these checks' messages would quote them.
const ENDPOINT_OPTIONS = { url: ANYTHING, secret: ANYTHING, models: NAMES, name: A_NAME };

/** Throws an error that lists each mistake in the options. */
export function checkWebhooksOptions(options: WebhooksOptions): void {
  ConfigErrors.requireOptions("webhooks", options, { endpoints: A_LIST });
  const configErrors = new ConfigErrors();
  if (!options.endpoints) configErrors.add("webhooks", "give it endpoints, a list of { url, secret, models }");
  for (const [i, endpoint] of (options.endpoints ?? []).entries()) {
    const where = `webhooks endpoints[${i}]`;
    if (!isPlainObject(endpoint)) configErrors.add(where, "expected an object with url, secret and models");
    else if (configErrors.checkOptions(where, endpoint, ENDPOINT_OPTIONS)) {
      for (const message of errorsOf(endpoint)) configErrors.add(where, message);
    }
  }
  configErrors.throwIfAny();
}

function* errorsOf({ url, secret, models }: WebhookEndpoint): Generator<string> {
  const parsed = typeof url === "string" && URL.canParse(url) ? new URL(url) : undefined;
  if (!parsed || !/^https?:$/.test(parsed.protocol)) yield "the url must be text that starts with https:// or http://";
  else if (parsed.username || parsed.password) yield "the url cannot hold a user name or password";
  if (typeof secret !== "function" && !keysOf(secret)) yield SECRET_EXPECTED;
  if (!models?.length) yield "name the models whose changes it gets";
}
