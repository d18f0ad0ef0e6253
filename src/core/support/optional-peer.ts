/** Loads an optional peer, which `user` needs. If it is not installed, the error says how to install it. */
export async function loadPeer<Module>(user: string, name: string, load: () => Promise<Module>): Promise<Module> {
  try {
    return await load();
  } catch (error) {
    if (!isMissing(name, error)) throw error;
    throw new Error(`${user} needs the package ${name}; install it with: ${installer()}${name}`, {
      cause: error,
    });
  }
}

/** Where the peer is there and a package that it needs is not, the runtime's own error names the right one. */
function isMissing(name: string, error: unknown): boolean {
  const { code, message } = Object(error);
  return /MODULE_NOT_FOUND/.test(code) && String(message).split(/['"]/)[1] === name;
}

function installer(): string {
  if ("Deno" in globalThis) return "deno add npm:";
  return "Bun" in globalThis ? "bun add " : "npm install ";
}
