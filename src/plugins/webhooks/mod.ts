/**
 * Posts each committed change to other servers, signed as Standard Webhooks describes.
 * @module
 */
import type { Plugin } from "../../core/plugin.ts";
import { checksum } from "../../core/support/text.ts";
import { loggedModelNamed } from "../changes/delivery/handlers.ts";
import { deliveriesOf } from "../changes/registry.ts";
import { messagesOf } from "./messages.ts";
import { checkWebhooksOptions, type WebhookEndpoint, type WebhooksOptions } from "./options.ts";
import { sendWebhook } from "./send.ts";

export type { WebhookEndpoint, WebhooksOptions };

/**
 * Sends the changes of some models to each endpoint, in order and at least once. It needs `changes` before it.
 *
 * ```ts
 * plugins: [changes({ models: { Ticket: {} } }), webhooks({ endpoints: [{ url, secret, models: ["Ticket"] }] })]
 * ```
 */
export function webhooks(options: WebhooksOptions): Plugin {
  checkWebhooksOptions(options);
  return {
    name: "webhooks",
    dependsOn: ["changes"],
    setup(host) {
      const deliveries = deliveriesOf.get(host);
      if (!deliveries) throw new TypeError("webhooks needs the plugin changes from the same copy of restmill");
      for (const [i, endpoint] of options.endpoints.entries()) {
        const where = `webhooks endpoints[${i}]`;
        deliveries.add({
          name: `webhook:${nameOf(endpoint)}`,
          models: endpoint.models.flatMap((name) => loggedModelNamed(host, deliveries.parts.log, where, name) ?? []),
          async send(entry, context) {
            for (const { id, body } of await messagesOf(host.engine.runtime, entry, context.env)) {
              await sendWebhook(endpoint, id, body, context);
            }
          },
        });
      }
      return {};
    },
  };
}

/** The path and the query may hold a token, so they are not in the name, which is stored and logged. */
function nameOf({ name, url }: WebhookEndpoint): string {
  const { host, href } = new URL(url);
  return name ?? `${host}/${checksum(href)}`;
}
