import assert from "node:assert/strict";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { ORIGIN } from "./client.ts";

/** How the official client is made to speak each revision of the protocol. */
export const REVISIONS = { "2025-11-25": "legacy", "2026-07-28": { pin: "2026-07-28" } } as const;

/** Connects the official client. */
export async function agentOver(transport, revision: string = "2026-07-28") {
  const client = new Client({ name: "test", version: "1" }, { versionNegotiation: { mode: REVISIONS[revision] } });
  await client.connect(transport);
  assert.equal(client.getNegotiatedProtocolVersion(), revision);
  const call = (name: string, input: object = {}) => client.callTool({ name, arguments: input });
  return {
    client,
    call,
    /** The `data` of a call that must succeed. */
    async data(name: string, input?: object) {
      const { isError, structuredContent } = await call(name, input);
      assert.ok(!isError, JSON.stringify(structuredContent));
      return structuredContent.data;
    },
    /** The problem of a call that must fail. */
    async problem(name: string, input?: object) {
      const { isError, structuredContent } = await call(name, input);
      assert.equal(isError, true, JSON.stringify(structuredContent));
      return structuredContent;
    },
  };
}

/** Connects it to a handler, as a user of the tests' `auth`. */
export function agentOf(handler: (request: Request) => Promise<Response>, user?: object, revision?: string) {
  const transport = new StreamableHTTPClientTransport(new URL(`${ORIGIN}/api/_mcp`), {
    fetch: (url, init) => handler(new Request(url, init)),
    requestInit: { headers: user ? { "x-user": JSON.stringify(user) } : {} },
  });
  return agentOver(transport, revision);
}
