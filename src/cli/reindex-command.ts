import process from "node:process";
import { attachmentOf, isReachable, targetsOf } from "../migrate/target.ts";
import type { SearchApi } from "../plugins/search/mod.ts";
import { type Command, UsageError } from "./command.ts";
import { kindOf } from "./databases.ts";
import { rowsInWords } from "./progress.ts";
import { openTarget } from "./target.ts";

const EXIT_MILLISECONDS = 200;

export const command: Command = {
  help: `Usage: restmill reindex <module>

Adds the rows that other SQL has written to the search index of a module that exports { fetch: api.fetch }.`,
  options: {},
  async run([module, ...rest]) {
    if (module === undefined || rest.length > 0 || kindOf(module) !== "module") {
      throw new UsageError("reindex takes one module, which has the models");
    }
    const { api, close } = await openTarget(module);
    try {
      const search: SearchApi | undefined = Reflect.get(api, "search");
      const attachment = attachmentOf(api);
      if (!search || !attachment) throw new Error(`The API of ${module} does not have the plugin search()`);
      for (const target of targetsOf(attachment)) {
        if (await isReachable(target, undefined)) continue;
        throw new Error("D1 cannot be reached from here; in the Worker, call: api.with({ env }).search.reindex()");
      }
      const { indexed } = await search.reindex();
      console.log(indexed > 0 ? `Indexed ${rowsInWords(indexed)}` : "The search index is up to date.");
    } finally {
      await close();
      // The module may have started a timer, a pool or a server of its own.
      setTimeout(() => process.exit(), EXIT_MILLISECONDS).unref();
    }
  },
};
