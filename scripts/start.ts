// `npm start`: `restmill serve` from the source, with the blog example as the default module.
import { registerHooks } from "node:module";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { run } from "../src/cli/run.ts";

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

const args = process.argv.slice(2);
const namesModule = args.some((arg, i) => !arg.startsWith("-") && args[i - 1] !== "--port");
const example = fileURLToPath(new URL("../examples/blog/main.ts", import.meta.url));

process.exitCode = namesModule ? await run(["serve", ...args]) : await run(["serve", example, ...args], (address) => {
  console.log(`Try: curl "${address}/api/posts?published=true&include=author"`);
});
