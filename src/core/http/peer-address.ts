/** What each runtime passes to a handler as its second argument. */
interface ServerInfo {
  /** Deno. */
  readonly remoteAddr?: { readonly hostname?: string };
  /** Bun, and `restmill serve`. */
  requestIP?(request: Request): { readonly address?: string } | null;
  /** Node with `@hono/node-server`. */
  readonly incoming?: { readonly socket?: { readonly remoteAddress?: string } };
}

/** The address at the other end of a request's connection, if the runtime tells it. */
export function peerAddress(request: Request, env: unknown): string | null | undefined {
  // Only Cloudflare's own requests have `cf`, and there the header cannot be forged.
  if (Reflect.get(request, "cf")) return request.headers.get("cf-connecting-ip");
  const server: ServerInfo = Object(env);
  return server.remoteAddr?.hostname ?? server.requestIP?.(request)?.address ?? server.incoming?.socket?.remoteAddress;
}
