import { ADDED_PLUGINS } from "../core/api/build-api.ts";
import type { Plugin } from "../core/plugin.ts";
import { ADMIN_PATH } from "../plugins/admin/command-key.ts";

/** The admin plugin, which only `serve` has to load. */
export async function adminPlugin(title: string | undefined): Promise<Plugin> {
  return (await import("../plugins/admin/mod.ts")).admin({ title });
}

/** Adds the admin page to each API that is made while a module loads, so that the module's own handlers are before it. */
export async function withAdminPage<T>(load: () => Promise<T>): Promise<T> {
  Reflect.set(globalThis, ADDED_PLUGINS, [await adminPlugin(undefined)]);
  return await load().finally(() => Reflect.deleteProperty(globalThis, ADDED_PLUGINS));
}

/** The path of an API's admin page, if it has one. */
export function adminPathOf(api: object | undefined): string | undefined {
  return api && Reflect.get(api, ADMIN_PATH);
}
