/** The first Node that runs TypeScript with no flag, and has all that is used of `node:sqlite`. */
export const OLDEST_NODE = "22.18";

/** What to tell a user whose Node is too old, or `undefined` on any other runtime. */
export function runtimeFault(): string | undefined {
  const version = globalThis.process?.versions?.node;
  // Deno, Bun and Workers also claim a version of Node. Node 20 has no navigator.
  const isNode = version && (globalThis.navigator?.userAgent ?? "Node").startsWith("Node");
  if (!isNode || version.localeCompare(OLDEST_NODE, "en", { numeric: true }) >= 0) return undefined;
  return `Node ${version} is too old; restmill needs Node ${OLDEST_NODE} or later`;
}
