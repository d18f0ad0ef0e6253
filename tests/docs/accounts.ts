import type { betterAuth } from "better-auth";

export * from "./common.ts";
export { accounts } from "restmill/accounts";

export declare const yourBetterAuth: ReturnType<typeof betterAuth>;
