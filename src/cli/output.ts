import { existsSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import process from "node:process";
import { type Command, type Flags, UsageError } from "./command.ts";

export const OUTPUT_OPTIONS: Command["options"] = { out: { type: "string", short: "o" }, force: { type: "boolean" } };
export const OUTPUT_HELP = `  -o, --out FILE  Writes to a file, in place of the standard output.
  --force         Lets --out replace a file that exists.`;

/** Throws, before any work is done, where a command on this target may not write to `--out`. */
export function checkOutput(target: string, { out, force }: Flags): void {
  if (typeof out !== "string") return;
  if (out === "") throw new UsageError("--out needs the name of a file");
  if (!existsSync(dirname(out))) throw new Error(`Cannot write ${out}, as its folder does not exist`);
  if (!existsSync(out)) return;
  if (statSync(out).isDirectory()) throw new Error(`${out} is a folder; give --out the name of a file`);
  if (existsSync(target) && isSameFile(out, target)) {
    throw new Error(`${out} is the file that is being read; give --out another name`);
  }
  if (!force) throw new Error(`${out} exists; add --force to replace it`);
}

function isSameFile(...paths: [string, string]): boolean {
  const [a, b] = paths.map((path) => statSync(path, { bigint: true }));
  return a.dev === b.dev && a.ino === b.ino;
}

/** Writes a command's result to where its options say. */
export async function writeOutput(text: string, { out, force }: Flags): Promise<void> {
  if (typeof out !== "string") return await toStandardOutput(text);
  writeFileSync(out, text, { flag: force ? "w" : "wx" });
}

/** It is not an error if the reader, such as `head`, closes the pipe early. */
function toStandardOutput(text: string): Promise<void> {
  return new Promise((written, failed) => {
    const done = (error?: NodeJS.ErrnoException | null): void =>
      !error || error.code === "EPIPE" ? written() : failed(error);
    process.stdout.on("error", done).write(text, done);
  });
}
