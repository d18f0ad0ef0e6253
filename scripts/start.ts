// `npm start`: `restmill serve` from the source, with the blog example as the default module.
import { enableCompileCache, registerHooks } from "node:module";
import process from "node:process";
import { fileURLToPath } from "node:url";

// Most of the time to start is that of stripping types, so the command is loaded only once that can be kept.
enableCompileCache();
const { runCommand } = await import("../src/cli/run.ts");
const { command, startServer } = await import("../src/cli/serve-command.ts");

// A module outside this checkout may import restmill, Valibot and the rest without having installed them.
registerHooks({
  resolve(specifier, context, next) {
    try {
      return next(specifier, context);
    } catch (error) {
      if (/^[./]|:/.test(specifier)) throw error;
      return next(specifier, { ...context, parentURL: import.meta.url });
    }
  },
});

const example = fileURLToPath(new URL("../examples/blog/main.ts", import.meta.url));

process.exitCode = await runCommand("serve", {
  ...command,
  async run(positionals, flags) {
    if (positionals.length > 0) return await command.run(positionals, flags);
    const address = await startServer([example], { admin: !flags["no-admin"], ...flags });
    console.log(`Try: curl "${address}/api/posts?published=true&include=author"`);
  },
}, process.argv.slice(2));
