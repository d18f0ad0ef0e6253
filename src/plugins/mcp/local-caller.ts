import { createHandler } from "../../core/http/handler.ts";
import { defaultStyle } from "../../core/http/style.ts";
import type { Host } from "../../core/plugin.ts";
import { Router } from "../../core/routes/router.ts";
import { mergeRoutes } from "../../core/routes/table.ts";
import { ConfigErrors } from "../../core/support/config-errors.ts";
import { ForbiddenError, toHttpError } from "../../core/support/errors.ts";
import { callTool, errorResult, type ToolResult } from "./call-tool.ts";
import type { ToolSettings } from "./options.ts";
import { MCP_PATH } from "./protected-resource.ts";
import { bodyOfAnswer } from "./tool-call.ts";
import type { Tool } from "./tools.ts";

/** Runs tools for a client that did not come over HTTP. */
export interface LocalCaller {
  call(tool: Tool, input: unknown): Promise<ToolResult>;
  /** Waits for the calls that have not ended. */
  idle(): Promise<unknown>;
}

/**
 * Runs each tool within a request that has these headers, so that the API's `auth`, middleware and guards hold as they
 * do at the endpoint. The API need not have the plugin.
 */
export function localCaller(host: Host, settings: ToolSettings, headers: Headers): LocalCaller {
  const { config, runtime } = host.engine;
  const open = new Set<Promise<unknown>>();

  async function run(tool: Tool, input: unknown): Promise<ToolResult> {
    let result: ToolResult | undefined;
    const route = host.route({ method: "POST", path: MCP_PATH, operation: "mcp" }, async (ctx) => {
      result = await callTool(tool, input, { host, ctx, settings });
      return { data: null };
    });
    const router = new Router({ routes: mergeRoutes([], [route], config, new ConfigErrors()), nestedPaths: [] });
    const handler = createHandler({ runtime, router: () => router, auth: host.auth, style: defaultStyle });
    try {
      await bodyOfAnswer(await handler(new Request(`http://localhost${route.path}`, { method: "POST", headers })));
      if (result) return result;
      throw new ForbiddenError("Middleware answered in place of the tool");
    } catch (error) {
      return errorResult(toHttpError(error), settings.maxBytes);
    }
  }

  return {
    call(tool, input) {
      const running = run(tool, input).finally(() => open.delete(running));
      open.add(running);
      return running;
    },
    idle: () => Promise.all(open),
  };
}
