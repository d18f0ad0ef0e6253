export { api as default } from "../common.ts";
