import process from "node:process";

type Fetch = (request: Request) => Response | Promise<Response>;

interface Runtimes {
  Deno?: { serve(options: object, fetch: Fetch): { addr: { port: number } } };
  Bun?: { serve(options: object): { port: number } };
}

/** Serves on a free port with the runtime's usual server, and prints the address. */
export async function listen(fetch: Fetch): Promise<void> {
  // A profile is written only on an orderly exit.
  process.on("SIGTERM", () => process.exit());
  const options = { hostname: "127.0.0.1", port: 0 };
  const announce = ({ port }: { port: number }) => console.log(`Listening on http://${options.hostname}:${port}`);

  const { Deno, Bun } = globalThis as Runtimes;
  if (Deno) return announce(Deno.serve({ ...options, onListen() {} }, fetch).addr);
  if (Bun) return announce(Bun.serve({ ...options, fetch }));
  const { serve } = await import("@hono/node-server");
  serve({ ...options, fetch }, announce);
}
