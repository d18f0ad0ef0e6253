#!/usr/bin/env node
import module from "node:module";
import process from "node:process";
import { runtimeProblem } from "../core/support/runtime.ts";
import { run } from "./run.ts";
import { printError } from "./terminal.ts";

// Startup time is mostly compilation, and the commands are loaded after this line.
module.enableCompileCache?.();

const problem = runtimeProblem();
if (problem) printError(problem);
process.exitCode = problem ? 1 : await run(process.argv.slice(2));
