// For `--import`: prints the peak resident memory in KiB as the process ends.
import { readFileSync } from "node:fs";
import process from "node:process";

// `resourceUsage().maxRSS` would be at least the size of the process that started this one.
process.on("exit", () => console.log(/VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))![1]));
