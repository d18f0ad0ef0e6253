/**
 * A page on which people see and change their rows.
 * @module
 */
import { describeModels } from "../../core/describe/describe-models.ts";
import { SKIPPED_IN_DRY_RUNS } from "../../core/describe/skipped.ts";
import { bypassMessage, isOwnStyle } from "../../core/http/built-in-styles.ts";
import type { FetchHandler } from "../../core/http/handler.ts";
import type { OperationContext } from "../../core/operations/config/context.ts";
import type { Host, Plugin, PluginParts } from "../../core/plugin.ts";
import { pathToRoot } from "../../core/routes/plugin-route.ts";
import { A_BOOLEAN, A_NAME, ConfigErrors } from "../../core/support/config-errors.ts";
import { ADMIN_PATH } from "./command-key.ts";
import { withDefaultStyle } from "./default-style.ts";
import type { PageSession, PageSettings } from "./protocol.ts";
import { fileResponse, FILES, pageResponse } from "./responses.ts";

/** The options of `admin`. */
export interface AdminOptions {
  /** The page's heading, which is also shown before sign-in. The default is `Admin`. */
  readonly title?: string;
  /** Confirms that a wire style of your own refuses and hides nothing, since any caller can then bypass it. */
  readonly bypassStyle?: boolean;
}

const PATH = "/_admin";

/**
 * Serves an admin page at `/api/_admin`. It calls the ordinary routes as whoever is signed in, and has no other rights.
 *
 * ```ts
 * const api = createApi({ database, models, plugins: [admin({ title: "Shop" })] });
 * ```
 */
export function admin(options: AdminOptions = {}): Plugin {
  ConfigErrors.requireOptions("admin", options, { title: A_NAME, bypassStyle: A_BOOLEAN });
  const { title = "Admin" } = options;
  return {
    name: "admin",
    setup(host) {
      if (isOwnStyle(host.style) && !options.bypassStyle) {
        host.addError("admin", bypassMessage("admin({ bypassStyle: true })"));
      }
      const wrapFetch = (next: FetchHandler): FetchHandler => withDefaultStyle(next, host, parts);
      SKIPPED_IN_DRY_RUNS.add(wrapFetch);
      // The page and its files hold no data, and are needed to sign in.
      const open = { method: "GET", operation: "admin", anonymous: true } as const;
      const parts: PluginParts = {
        routes: [
          host.route({ ...open, path: PATH }, (ctx) => pageResponse(settingsOf(host, ctx, title))),
          ...Object.entries(FILES).map(([name, file]) =>
            host.route({ ...open, path: `${PATH}/${name}` }, () => fileResponse(file))
          ),
          host.route({ ...open, path: `${PATH}/session`, anonymous: false }, async (ctx) => {
            const data: PageSession = { isSignedIn: Boolean(ctx.user), models: await describeModels(host, ctx) };
            return { data };
          }),
        ],
        wrapFetch,
        api: () => ({ [ADMIN_PATH]: host.basePath + PATH }),
      };
      return parts;
    },
  };
}

function settingsOf(host: Host, { path }: OperationContext, title: string): PageSettings {
  return {
    title,
    root: (path.endsWith("/") ? "../" : "") + pathToRoot(host.basePath),
    path: host.basePath + PATH,
    hasAuth: host.auth !== undefined,
    accounts: host.routes().find(({ operation }) => operation === "accounts")?.path.replace(/\/\*$/, ""),
  };
}
