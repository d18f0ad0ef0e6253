// Better Auth's own tests of an adapter. ADAPTER_TESTS names the databases on which to run all of its suites.
import { registerHooks } from "node:module";
import process from "node:process";
import { modelAdapter } from "../../../../src/plugins/accounts/adapter.ts";
import { authModels } from "../../../../src/plugins/accounts/models.ts";
import { inScope } from "../../../../src/plugins/accounts/scope.ts";
import { newProject } from "../../../support/migrating.ts";

const hooks = registerHooks({
  resolve(specifier, context, next) {
    const isRunner = specifier === "vitest" && context.parentURL?.includes("@better-auth/test-utils");
    return next(isRunner ? new URL("../../../support/vitest.ts", import.meta.url).href : specifier, context);
  },
});
const suites = await import("@better-auth/test-utils/adapter");
hooks.deregister();

const named = process.env.ADAPTER_TESTS?.split(",");

for (const name of named ?? ["sqlite"]) {
  let api;
  const data = {
    get models() {
      return api.models;
    },
    transaction: (work) => api.transaction(work),
  };
  /** The suites call the adapter outside any request. */
  const scoped = (adapter) =>
    new Proxy(adapter, {
      get: (_, key) =>
        typeof adapter[key] === "function" ? (input) => inScope({ data }, () => adapter[key](input)) : adapter[key],
    });

  const { execute } = await suites.testAdapter({
    prefixTests: name,
    adapter: () => (options) => scoped(modelAdapter(name !== "d1")(options)),
    async runMigrations(options) {
      const { open } = await newProject(name);
      api = open({}, { migrate: "auto", plugins: [{ name: "accounts", models: authModels(options) }] });
    },
    tests: [
      suites.normalTestSuite(),
      suites.transactionsTestSuite(),
      suites.caseInsensitiveTestSuite(),
      ...named
        ? [suites.authFlowTestSuite(), suites.joinsTestSuite(), suites.numberIdTestSuite(), suites.uuidTestSuite()]
        : [],
    ],
  });
  execute();
}
