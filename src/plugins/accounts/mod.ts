/**
 * Sign-up, sign-in and sessions by Better Auth, in the API's own database.
 * @module
 */
import type { Auth } from "../../core/http/handler.ts";
import type { User } from "../../core/operations/config/context.ts";
import type { ApiScope, Host, Plugin } from "../../core/plugin.ts";
import { joinPath } from "../../core/routes/resource.ts";
import { privateMark, privateModels } from "../../migrate/plugin-objects/private-tables.ts";
import { findUser } from "./authenticate.ts";
import { type InstanceFor, instancesOf } from "./instances.ts";
import { authModels, secretModelNames } from "./models.ts";
import { type AccountsOptions, checkAccountsOptions, optionsFromEnv } from "./options.ts";
import { authRoutes } from "./routes.ts";
import { inScope } from "./scope.ts";
import { ATTEMPT_MODELS } from "./sign-in-limit.ts";
import type { Accounts } from "./types.ts";

export type { AccountsOptions } from "./options.ts";
export type { Accounts, AccountUser } from "./types.ts";

/**
 * Serves Better Auth at `/api/auth`, keeps its tables with the API's, and gives `ctx.user`.
 *
 * ```ts
 * const plugins = [accounts({ secret, baseURL, emailAndPassword: { enabled: true } })];
 * createApi({ database, models: { Post }, plugins, migrate: "auto" });
 * ```
 */
export function accounts<const Options extends AccountsOptions>(options: Options): Accounts<Options>;
export function accounts(options: AccountsOptions): Plugin {
  checkAccountsOptions(options);
  // Several APIs may share the plugin. Any one's instance can find a user, since each request brings its own data.
  let latest: InstanceFor | undefined;

  const models = authModels(options, options.expose);
  const secretModels = secretModelNames(options);
  for (const name of secretModels) privateModels.add(models[name]);

  const auth: Auth = {
    scheme: schemeOf(options),
    async authenticate(request, env, data) {
      if (!latest || !data) throw new TypeError("Only an API can call the auth of accounts; give it as a plugin");
      return await findUser(latest, request, env, data) as User | undefined;
    },
  };

  return {
    name: "accounts",
    models: { ...models, ...options.signInLimit === false ? {} : ATTEMPT_MODELS },
    auth,
    schema: (entity, dialect) => secretModels.includes(entity.name) ? [privateMark(entity, dialect)] : [],
    setup(host) {
      const basePath = joinPath(options.basePath ?? `${host.basePath}/auth`);
      const settings = { basePath, hasTransactions: hasTransactions(host), log: host.engine.runtime.log };
      const instanceFor = latest = instancesOf(options, settings);
      return {
        routes: authRoutes(host, basePath, instanceFor),
        api: (scope) => ({ accounts: serverApi(instanceFor, scope) }),
        ready: ({ env }) => void optionsFromEnv(options, env),
      };
    },
  };
}

function hasTransactions({ engine }: Host): boolean {
  const users = [...engine.runtime.configs.values()].find(({ entity }) => entity.name === "User");
  return users?.database.interactive ?? false;
}

/** Better Auth's `auth.api`, with each call in the scope of some bindings. */
function serverApi(instanceFor: InstanceFor, data: ApiScope): object {
  return new Proxy({}, {
    get(_, name) {
      // These are looked up by `await` and by `JSON.stringify`.
      if (typeof name !== "string" || name === "then" || name === "toJSON") return undefined;
      return (input: unknown) =>
        inScope({ data }, async () => {
          const endpoint = Reflect.get(instanceFor(data.env).api, name);
          if (typeof endpoint !== "function") throw new TypeError(`Better Auth has no ${name}; add its plugin`);
          return await endpoint(input);
        });
    },
  });
}

/** The session cookie, as an OpenAPI security scheme. */
function schemeOf({ advanced }: AccountsOptions): object {
  const name = advanced?.cookies?.session_token?.name ?? `${advanced?.cookiePrefix ?? "better-auth"}.session_token`;
  const description = "The cookie that signing in sets. Over HTTPS its name starts with `__Secure-`.";
  return { type: "apiKey", in: "cookie", name, description };
}
