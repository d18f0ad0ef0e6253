/**
 * Tools for agents, over the Model Context Protocol. It needs the package `@modelcontextprotocol/server`.
 * @module
 */
import { bypassMessage, isOwnStyle } from "../../core/http/built-in-styles.ts";
import type { OperationContext } from "../../core/operations/config/context.ts";
import type { Host, Plugin } from "../../core/plugin.ts";
import { ConfigErrors } from "../../core/support/config-errors.ts";
import { BadRequestError, messageOf, ServiceUnavailableError, UnauthorizedError } from "../../core/support/errors.ts";
import { required } from "../../core/support/json.ts";
import { callTool } from "./call-tool.ts";
import { MCP_OPTIONS, type McpOptions, toolSettingsOf } from "./options.ts";
import { checkOrigin } from "./origin.ts";
import { MCP_PATH, protectedResource } from "./protected-resource.ts";
import { createServer, loadSdk } from "./server.ts";

export type { McpOptions };

/**
 * Serves MCP over Streamable HTTP at `/api/_mcp`. Each tool acts as the signed-in caller, through the ordinary routes.
 *
 * ```ts
 * createApi({ database, models, plugins: [mcp({ write: true })] });
 * ```
 */
export function mcp(options: McpOptions = {}): Plugin {
  ConfigErrors.requireOptions("mcp", options, MCP_OPTIONS);
  return {
    name: "mcp",
    setup(host) {
      if (isOwnStyle(host.style) && !options.bypassStyle) {
        host.addError("mcp", bypassMessage("mcp({ bypassStyle: true })"));
      }
      const route = host.route(
        { method: "POST", path: MCP_PATH, operation: "mcp" },
        (ctx) => answer(host, options, ctx),
      );
      const { routes = [], wrapFetch } = host.auth ? protectedResource(host, options) : {};
      return { routes: [route, ...routes], wrapFetch, ready: async () => void await loadSdk() };
    },
  };
}

async function answer(host: Host, options: McpOptions, ctx: OperationContext): Promise<Response> {
  checkOrigin(ctx.request, options);
  if (host.auth && ctx.user === undefined) throw new UnauthorizedError("Sign in to use the MCP tools");
  const parsedBody = required(await ctx.body());
  // Neither revision has batches, and one would run any number of calls at once.
  if (Array.isArray(parsedBody)) throw new BadRequestError("Send one JSON-RPC message in each request, not a list");
  const sdk = await loadSdk().catch((cause) => {
    throw new ServiceUnavailableError(messageOf(cause), { cause });
  });

  const settings = toolSettingsOf(options);
  const server = () => createServer(sdk, settings, (tool, input) => callTool(tool, input, { host, ctx, settings }));
  // The tools never change, so there is nothing to subscribe to.
  const response = await sdk.createMcpHandler(server, { maxSubscriptions: 0 }).fetch(ctx.request, { parsedBody });
  // The older revision answers with a stream. Reading it here keeps the tool's work within the request's middleware.
  return new Response(response.body && await response.text(), response);
}
