// An endpoint for webhooks, on loopback.
import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import type { TestContext } from "node:test";
import { Webhook } from "standardwebhooks";

export const SECRET = `whsec_${btoa("0123456789abcdef0123456789abcdef")}`;

export interface Received {
  id: string;
  path: string;
  type: string;
  // deno-lint-ignore no-explicit-any
  data: any;
}

/** Starts an endpoint, which ends with the test. A message with a wrong signature fails the test. */
export async function startReceiver(
  t: TestContext,
  answer: (response: ServerResponse, message: Received) => unknown = (response) => response.end(),
) {
  const received: Received[] = [];
  const server = createServer((request, response) => {
    let body = "";
    request.setEncoding("utf8").on("data", (chunk) => body += chunk).on("end", () => {
      const headers = request.headers as Record<string, string>;
      const { type, data } = new Webhook(SECRET).verify(body, headers) as Received;
      const message = { id: headers["webhook-id"], path: request.url!, type, data };
      received.push(message);
      answer(response, message);
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => void server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, received };
}
