export * from "./common.ts";
export { accounts } from "restmill/accounts";
