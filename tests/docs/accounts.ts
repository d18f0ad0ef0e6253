import type { Auth } from "better-auth";

export * from "./common.ts";
export { accounts } from "restmill/accounts";

export declare const yourBetterAuth: Auth;
