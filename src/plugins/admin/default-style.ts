import { createHandler, type FetchHandler } from "../../core/http/handler.ts";
import { defaultStyle } from "../../core/http/style.ts";
import type { Host, PluginParts } from "../../core/plugin.ts";
import { once } from "../../core/support/objects.ts";
import { STYLE_HEADER } from "./protocol.ts";

/**
 * Answers in the default style where a request asks for that. The request keeps its own method, path and headers, so
 * `authenticate`, the other plugins and anything in front of the API treat it as they would any other.
 */
export function withDefaultStyle(next: FetchHandler, host: Host, own: PluginParts): FetchHandler {
  const { auth, style, engine: { runtime, router } } = host;
  if (style === defaultStyle) return next;
  const plain = once(() =>
    host.parts().slice(host.parts().indexOf(own) + 1).reduceRight(
      (inner, part) => part.wrapFetch?.(inner) ?? inner,
      createHandler({ runtime, router, auth, style: defaultStyle }),
    )
  );
  return async (request, env, ctx) => {
    const isPlain = request.headers.get(STYLE_HEADER) === "default" && !isReplace(host, request);
    const response = await (isPlain ? plain() : next)(request, env, ctx);
    // A cache must not give either answer to a client of the other style.
    return isPlain ? withHeader(response, "cache-control", "no-store") : withHeader(response, "vary", STYLE_HEADER);
  };
}

/** A style may run PUT as `patch`, so that no guard has ever had to expect `replace`. The page does not need it. */
function isReplace({ engine }: Host, { method, url }: Request): boolean {
  if (method !== "PUT") return false;
  const route = engine.router().find(new URL(url).pathname)?.routes.find((each) => each.method === method);
  // A later plugin may still change a path that has no route.
  return route === undefined || route.operation === "replace";
}

function withHeader(response: Response, name: "cache-control" | "vary", value: string): Response {
  // A copy would lose the socket of an upgrade.
  if (response.status === 101) return response;
  const add = (to: Response): Response => (to.headers[name === "vary" ? "append" : "set"](name, value), to);
  try {
    return add(response);
  } catch {
    // The headers of a redirect, or of an answer from `fetch`, cannot be changed.
    return add(new Response(response.body, response));
  }
}
