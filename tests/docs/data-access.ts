import { createApi, model, serial } from "restmill";
import { database, integer, models } from "./common.ts";

export * from "./common.ts";

const Account = model("Account", { id: serial(), balance: integer });
const Entry = model("Entry", { id: serial(), accountId: integer, amount: integer });
const Profile = model("Profile", { id: serial(), userId: integer });

export const api = createApi({ database, models: { ...models, Account, Entry, Profile } });

export declare const email: string;
