import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import type { TestContext } from "node:test";

/** What becomes of a message from the client. After `"cut"` and `"mute"` the server has it, but its answer is lost. */
type Fate = "pass" | "cut" | "mute" | { answer: Uint8Array };

/** The network between restmill and a test's own database server. `fateOf` may be replaced at any time. */
export async function startRelay(t: TestContext, source: string) {
  const url = new URL(source);
  const port = Number(url.port);
  const sockets = new Set<Socket>();
  const relay = { source, fateOf: (_message: string): Fate => "pass" };

  const listener = createServer((client) => {
    const server = connect(port, "127.0.0.1");
    let fate: Fate = "pass";
    for (const [one, other] of [[client, server], [server, client]]) {
      sockets.add(one.setNoDelay().on("error", () => {}).on("close", () => other.destroy()));
    }
    client.on("data", (bytes) => {
      if (fate === "pass") fate = relay.fateOf(bytes.toString("latin1"));
      if (typeof fate === "object") client.end(fate.answer);
      else server.write(bytes);
    });
    server.on("data", (bytes) => fate === "pass" ? client.write(bytes) : fate === "cut" && client.destroy());
  }).listen(0, "127.0.0.1");
  await once(listener, "listening");
  t.after(() => {
    listener.close();
    for (const socket of sockets) socket.destroy();
  });
  url.port = String((listener.address() as AddressInfo).port);
  return Object.assign(relay, { source: url.href });
}

/** A fate for the first message that matches. All others pass. */
export function onceAt(pattern: RegExp, fate: Fate) {
  let met = false;
  return (message: string): Fate => !met && (met = pattern.test(message)) ? fate : "pass";
}
