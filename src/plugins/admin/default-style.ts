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
    if (request.headers.get(STYLE_HEADER) !== "default") return await next(request, env, ctx);
    const response = await plain()(request, env, ctx);
    // A shared cache must not give this answer to the API's other clients.
    response.headers.set("cache-control", "no-store");
    return response;
  };
}
