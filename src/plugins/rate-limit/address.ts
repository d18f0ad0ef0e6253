import { peerAddress } from "../../core/http/peer-address.ts";

/** The network that a request came from, if that is known. With `proxies`, it is read from `X-Forwarded-For`. */
export function clientNetwork(request: Request, env: unknown, proxies: number): string | undefined {
  // Each proxy adds its own peer at the end. All that comes before those is the caller's to invent.
  const forwarded = proxies > 0 ? request.headers.get("x-forwarded-for")?.split(",").at(-proxies)?.trim() : undefined;
  const address = forwarded || peerAddress(request, env);
  return address ? networkOf(address) : undefined;
}

/** An IPv4 address, or the first half of an IPv6 address, since one subscriber has all that share it. */
function networkOf(address: string): string {
  const v4 = /^(?:::ffff:)?(\d+\.\d+\.\d+\.\d+)(?::\d+)?$/i.exec(address);
  if (v4) return v4[1];
  const [head, tail = []] = address.replace(/^\[|\].*|%.*/g, "").split("::").map((part) =>
    part.split(":").filter(Boolean)
  );
  const groups = [...head, ...Array(Math.max(0, 8 - head.length - tail.length)).fill("0"), ...tail];
  return groups.slice(0, 4).map((group) => group.replace(/^0+(?=.)/, "").toLowerCase()).join(":");
}
