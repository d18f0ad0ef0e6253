import assert from "node:assert/strict";
import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test, type TestContext } from "node:test";
import { restmill, RUNTIMES } from "../../support/command.ts";
import { temporaryFolder, uses } from "../../support/host.ts";

const APP = `import { text } from "./lib/text.ts";
export default { fetch: () => new Response(text), close: () => console.log("Closed " + text) };`;

function project(t: TestContext) {
  const cwd = temporaryFolder(t);
  mkdirSync(join(cwd, "lib"));
  /** As many editors do, it writes a new file and puts that in the old one's place. */
  function save(file: string, text: string) {
    writeFileSync(join(cwd, "draft"), text);
    renameSync(join(cwd, "draft"), join(cwd, file));
  }
  save("package.json", JSON.stringify({ type: "module", imports: { "#word": "./lib/word.ts" } }));
  save("app.ts", APP);
  save("lib/text.ts", 'export { word as text } from "#word";');
  save("lib/word.ts", 'export const word = "one";');
  return { cwd, save };
}

/** Matches once the server has listened this many times. */
const started = (times: number) => new RegExp(`(?:Listening on (\\S+)\\n[^]*?){${times}}`);

if (uses("sqlite")) {
  for (const runtime of Object.keys(RUNTIMES)) {
    test(`serve --watch follows imports, survives errors, keeps its port and ends cleanly [${runtime}]`, async (t) => {
      const { cwd, save } = project(t);
      const { child, printed, ended } = restmill(t, ["serve", "app.ts", "--watch", "--port", "0"], { cwd, runtime });
      const [, address] = await printed(started(1));
      const answer = async () => await (await fetch(address, { headers: { connection: "close" } })).text();
      assert.equal(await answer(), "one");

      save("lib/word.ts", 'export const word = "two";');
      await printed(started(2));
      assert.equal(await answer(), "two");
      await printed(/Restarting, as lib\/word\.ts has changed\nClosed one\n/);

      save("lib/word.ts", "\nexport const word = ;");
      await printed(/lib\/word\.ts:2[^]*will start again after a change/);
      save("lib/word.ts", 'export { word } from "./later.ts";');
      await printed(/later\.ts[^]*will start again after a change/);
      save("lib/later.ts", 'export const word = "three";');
      await printed(started(3));
      assert.equal(await answer(), "three");

      child.kill("SIGINT");
      const { code, output } = await ended;
      assert.deepEqual([code, output.match(/Closed \w+/g)], [0, ["Closed one", "Closed two", "Closed three"]]);
    });

    test(`the server does not outlive a watcher that is killed [${runtime}]`, async (t) => {
      const { cwd } = project(t);
      const { child, printed, ended } = restmill(t, ["serve", "app.ts", "--watch", "--port", "0"], { cwd, runtime });
      await printed(started(1));
      child.kill("SIGKILL");
      // The output ends only when both processes have gone.
      assert.match((await ended).output, /Closed one/);
    });
  }

  test("serve --watch waits if the module is broken from the start, and then ends with 0", async (t) => {
    const { cwd, save } = project(t);
    save("lib/word.ts", 'setInterval(() => {}, 1000);\nexport const word = JSON.parse("{");');
    const { child, printed, ended } = restmill(t, ["serve", "app.ts", "--watch", "--port", "0"], { cwd });
    await printed(/lib\/word\.ts:2[^]*will start again after a change/);
    child.kill("SIGTERM");
    assert.equal((await ended).code, 0);
  });

  test("serve --watch refuses a database, and ends at a wrong command line", async (t) => {
    const { cwd, save } = project(t);
    save("shop.db", "SQLite format 3\0");
    const database = await restmill(t, ["serve", "shop.db", "--watch"], { cwd }).ended;
    assert.equal(database.code, 2);
    assert.match(database.output, /--watch is for a module/);
    const wrong = await restmill(t, ["serve", "app.ts", "--watch", "--port", "many"], { cwd }).ended;
    assert.equal(wrong.code, 2);
    assert.match(wrong.output, /^restmill: --port takes a number[^\n]*\n$/);
  });
}
