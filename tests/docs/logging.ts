export * from "./common.ts";
export { pino } from "pino";
