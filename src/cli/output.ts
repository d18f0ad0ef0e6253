import { writeFileSync } from "node:fs";
import process from "node:process";
import type { Command, Flags } from "./command.ts";

export const OUTPUT_OPTIONS: Command["options"] = { out: { type: "string", short: "o" }, force: { type: "boolean" } };
export const OUTPUT_HELP = `  -o, --out FILE  Writes to a file, in place of the standard output.
  --force         Lets --out replace a file that exists.`;

/** Writes a command's result to where its options say. */
export async function writeOutput(text: string, { out, force }: Flags): Promise<void> {
  if (typeof out !== "string") return await toStandardOutput(text);
  try {
    writeFileSync(out, text, { flag: force ? "w" : "wx" });
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "EEXIST") throw new Error(`${out} exists; add --force to replace it`);
    throw code === "ENOENT" ? new Error(`Cannot write ${out}, as its folder does not exist`) : error;
  }
}

/** A reader that has had enough, such as `head`, is no failure. */
function toStandardOutput(text: string): Promise<void> {
  return new Promise((written, failed) => {
    const done = (error?: NodeJS.ErrnoException | null): void =>
      !error || error.code === "EPIPE" ? written() : failed(error);
    process.stdout.on("error", done).write(text, done);
  });
}
