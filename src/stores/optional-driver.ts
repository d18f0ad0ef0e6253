import { loadPeer } from "../core/support/optional-peer.ts";

/** Loads a driver that is an optional peer. If it is not installed, the error says how to install it. */
export function loadDriver<Module>(name: string, load: () => Promise<Module>): Promise<Module> {
  return loadPeer("This database", name, load);
}
