import { getIP } from "better-auth/api";
import type { BetterAuthOptions } from "better-auth/minimal";
import { peerAddress } from "../../core/http/peer-address.ts";

type AddressOptions = NonNullable<NonNullable<BetterAuthOptions["advanced"]>["ipAddress"]>;

/** Takes the address of the connection to Better Auth, which reads only headers. */
const PEER_HEADER = "x-restmill-peer";

/** Loopback and private networks. A peer there is most likely a proxy, whose address all callers share. */
const PRIVATE_ADDRESS = /^(?:(?:::ffff:)?(?:127|10|192\.168|172\.(?:1[6-9]|2\d|3[01]))\.|::1$|f[cde][\da-f]{2}:)/i;

/** By default Better Auth believes any caller's `X-Forwarded-For`. Here it does only where a proxy is declared. */
export function addressOptions(given: AddressOptions = {}): AddressOptions {
  const declared = given.ipAddressHeaders ?? (given.trustedProxies?.length ? ["x-forwarded-for"] : undefined);
  return { ...given, ipAddressHeaders: declared ?? [PEER_HEADER] };
}

/** A request's headers, with the address of its connection where that is the client's own. */
export function headersWithPeer(request: Request, env: unknown): Headers {
  const headers = new Headers(request.headers);
  const peer = peerAddress(request, env);
  const isForwarded = !Reflect.get(request, "cf") && (headers.has("x-forwarded-for") || headers.has("forwarded"));
  if (peer && !isForwarded && !PRIVATE_ADDRESS.test(peer)) headers.set(PEER_HEADER, peer);
  else headers.delete(PEER_HEADER);
  return headers;
}

/** The client's address, if it is known. */
export function clientAddress(headers: Headers | undefined, options: BetterAuthOptions): string | undefined {
  const address = headers && getIP(headers, options);
  // In development, Better Auth gives the loopback address where it has none.
  return address && address !== "127.0.0.1" ? address : undefined;
}

/** Turns Better Auth's own limits off for a caller with no address, as it would count all such callers as one. */
export function limitsByAddress(options: BetterAuthOptions): BetterAuthOptions["rateLimit"] {
  const given = options.rateLimit?.customRules ?? {};
  const customRules: typeof given = {};
  for (const path of [...Object.keys(given), "/**"]) {
    const rule = given[path];
    customRules[path] = (request, usual) => {
      if (!clientAddress(request.headers, options)) return false;
      return typeof rule === "function" ? rule(request, usual) : rule ?? usual;
    };
  }
  return { ...options.rateLimit, customRules };
}
