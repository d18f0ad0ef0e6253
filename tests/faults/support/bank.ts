// The application that the faults are tried on: transfers between accounts, each a batch of four writes.
import * as v from "valibot";
import { model, serial } from "restmill";

const integer = v.pipe(v.number(), v.integer());

export const models = {
  Account: model("Account", { id: serial(), balance: v.pipe(integer, v.minValue(0)) }, { bulk: true }),
  Entry: model("Entry", {
    id: serial(),
    transfer: v.string(),
    account: integer,
    amount: integer,
    memo: v.optional(v.string(), ""),
  }, { bulk: true }),
};
