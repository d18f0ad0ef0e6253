#!/usr/bin/env node
import module from "node:module";
import process from "node:process";
import { run } from "./run.ts";

// Most of the time to start is that of compiling, and the commands have not been loaded yet.
module.enableCompileCache?.();

process.exitCode = await run(process.argv.slice(2));
