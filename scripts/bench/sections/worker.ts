import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { atMost, median, number, withSpread } from "../figures.ts";
import { outputOf, ROOT, RUNTIMES } from "../processes.ts";
import { progress, type Section } from "../section.ts";

/** A Worker's gzipped size in KB, bundled as `wrangler deploy --minify` does it: one file, with the dynamic imports. */
async function kilobytes(entry: string): Promise<number> {
  const { build } = await import("esbuild");
  const { outputFiles, metafile } = await build({
    absWorkingDir: ROOT,
    entryPoints: [entry],
    bundle: true,
    write: false,
    metafile: true,
    format: "esm",
    target: "es2024",
    conditions: ["restmill-source", "workerd", "worker", "browser"],
    keepNames: true,
    minify: true,
  });

  const parts = new Map<string, number>();
  for (const [path, { bytesInOutput }] of Object.entries(Object.values(metafile.outputs)[0].inputs)) {
    const part = /node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(path)?.[1] ?? path.split("/", 2).join("/");
    parts.set(part, (parts.get(part) ?? 0) + bytesInOutput);
  }
  const largest = [...parts].sort((a, b) => b[1] - a[1]).slice(0, 12);
  const listed = largest.map(([part, bytes]) => `${part} ${Math.round(bytes / 1000)}`).join(", ");
  progress(`The largest parts of ${entry}, in minified KB before gzip: ${listed}`);
  return gzipSync(outputFiles[0].contents).length / 1000;
}

export const worker: Section = {
  title: "A Worker's size and start",
  async run({ rounds }) {
    const starts: { models: number; api: number }[] = [];
    for (let round = 0; round < rounds; round++) {
      starts.push(JSON.parse(await outputOf([...RUNTIMES.node, join(ROOT, "scripts/bench/probes/cold-start.ts")])));
    }
    const [models, api] = [starts.map((start) => start.models), starts.map((start) => start.api)];
    const [core, preset] = [
      await kilobytes("tests/fixtures/core-worker.ts"),
      await kilobytes("examples/blog/worker.ts"),
    ];
    return {
      text:
        `A Worker is ${number(core)} KB gzipped with \`restmill/core\`, and ${number(preset)} KB with \`restmill\`. ` +
        `In a new Node process, declaring 50 models takes ${withSpread(models, 1)} ms, ` +
        `and \`createApi\` ${withSpread(api, 1)} ms; medians of ${rounds}.`,
      verdicts: [
        atMost("A Worker from `restmill/core`, gzipped", core, 125, "KB"),
        atMost("A Worker from the preset, gzipped", preset, 220, "KB"),
        atMost("`createApi` for 50 models, cold", median(api), 15, "ms"),
      ],
    };
  },
};
