import * as v from "valibot";
import { writeOnly } from "restmill";
import { User } from "./common.ts";

export * from "./common.ts";

export const fields = { ...User.entries, password: v.pipe(v.string(), writeOnly()) };

export { hashPassword as hash } from "restmill/auth";
export declare function sendWelcome(email: string): Promise<void>;
export declare function lookUpName(email: string | undefined): Promise<string>;
