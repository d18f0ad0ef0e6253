import type { McpServer, StandardSchemaWithJSON } from "@modelcontextprotocol/server";
import { loadPeer } from "../../core/support/optional-peer.ts";
import { VERSION } from "../../core/support/version.ts";
import type { ToolSettings } from "./options.ts";
import type { ToolResult } from "./call-tool.ts";
import { type Tool, toolsOf } from "./tools.ts";

type Sdk = typeof import("@modelcontextprotocol/server");

/** Loads the official SDK, or throws an error that says how to install it. */
export function loadSdk(): Promise<Sdk> {
  return loadPeer("MCP", "@modelcontextprotocol/server", () => import("@modelcontextprotocol/server"));
}

/** Makes a server with the tools, for one request over HTTP or one connection over stdio. */
export function createServer(
  sdk: Sdk,
  settings: ToolSettings,
  call: (tool: Tool, input: unknown) => Promise<ToolResult>,
): McpServer {
  const capabilities = { tools: { listChanged: false } };
  const server = new sdk.McpServer({ name: "restmill", version: VERSION }, { capabilities });
  for (const tool of toolsOf(settings)) {
    const { name, description, annotations } = tool;
    server.registerTool(name, { description, annotations, inputSchema: schemaOf(tool) }, (input) => call(tool, input));
  }
  return server;
}

/** It lets any input pass, since the tools and the routes say better than the SDK how to correct a call. */
function schemaOf({ properties, required }: Tool): StandardSchemaWithJSON {
  const schema = () => ({ type: "object", properties, required });
  return {
    "~standard": {
      version: 1,
      vendor: "restmill",
      validate: (value) => ({ value }),
      jsonSchema: { input: schema, output: schema },
    },
  };
}
