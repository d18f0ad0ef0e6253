/** The supported versions of Node. In earlier ones, `node:sqlite` cannot bind `?1`. */
export const SUPPORTED_NODE = "^22.20 || >=24.7";

/** The error message if Node is too old, and otherwise `undefined`. */
export function runtimeProblem(): string | undefined {
  const version = globalThis.process?.versions?.node;
  // Deno, Bun and Workers also claim a version of Node. Node 20 has no navigator.
  if (!version || !(globalThis.navigator?.userAgent ?? "Node").startsWith("Node")) return undefined;
  const [major, minor] = version.split(".").map(Number);
  if (major > 24 || (major === 24 && minor >= 7) || (major === 22 && minor >= 20)) return undefined;
  return `Node ${version} is too old; restmill needs Node ${SUPPORTED_NODE}`;
}
