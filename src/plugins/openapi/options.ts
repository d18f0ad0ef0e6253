import type { GuardOptions } from "../../core/operations/config/guards.ts";
import { GUARD_OPTIONS } from "../../core/operations/config/model-config-checks.ts";
import type { Host } from "../../core/plugin.ts";
import { A_PATH } from "../../core/routes/resource.ts";
import { A_NAME, AN_OBJECT, type OptionCheck } from "../../core/support/config-errors.ts";
import type { SpecOptions } from "./document.ts";

/** The options of `openapi`: what the document says, and who may see it. */
export interface OpenApiOptions extends SpecOptions, GuardOptions {
  /** With `false`, the document has no routes, and only `api.spec()` gives it. */
  readonly serve?: boolean;
}

/** What each option but `serve` may hold. */
export const SPEC_OPTIONS: Record<Exclude<keyof OpenApiOptions, "serve">, OptionCheck> = {
  ...GUARD_OPTIONS,
  title: A_NAME,
  version: A_NAME,
  description: A_NAME,
  basePath: A_PATH,
  servers: { expects: "a list of { url }", accepts: Array.isArray },
  schemas: AN_OBJECT,
};

/** How the document of an API is served, for plugins that depend on this one. */
export interface ServedDocument {
  readonly options: OpenApiOptions;
  /** The relative path from the document to the handler's root, if the options name no server. */
  readonly server: string | undefined;
}

/** The served document of each API that has one. */
export const servedDocuments: WeakMap<Host, ServedDocument> = new WeakMap();
