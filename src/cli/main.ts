#!/usr/bin/env node
import module from "node:module";
import process from "node:process";
import { runtimeProblem } from "../core/support/runtime.ts";
import { run } from "./run.ts";
import { printError } from "./terminal.ts";

// Most of the time to start is that of compiling, and the commands have not been loaded yet.
module.enableCompileCache?.();

const fault = runtimeProblem();
if (fault) printError(fault);
process.exitCode = fault ? 1 : await run(process.argv.slice(2));
