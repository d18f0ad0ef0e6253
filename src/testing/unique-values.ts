import * as v from "valibot";
import { readOnly, unique } from "../core/model/marks.ts";
import { serial, timestamp } from "../core/model/shorthands.ts";
import { capabilitiesOf } from "../core/store/capabilities.ts";
import { model } from "../preset/model.ts";
import { assertSame, errorMessageOf, type TestCases } from "./harness.ts";

/** The options of `unique()`. */
export const UNIQUE_VALUES: TestCases = {
  async "a unique value can ignore case and soft-deleted rows"(open, database) {
    const User = model("User", {
      id: serial(),
      email: v.pipe(v.string(), unique({ ignoreCase: true, ignoreDeleted: true })),
      deletedAt: v.pipe(v.nullable(timestamp()), readOnly()),
    }, { softDelete: "deletedAt" });
    if (!capabilitiesOf(database).includes("unique-options")) {
      const message = await errorMessageOf(Promise.resolve({ User }).then(open));
      return assertSame("The refusal", message?.startsWith("User: its database does not support"), true);
    }
    const { data, finds, refuses } = open({ User });
    await data("POST /users", { email: "ann@x" });
    await refuses("POST /users", 409, { email: "ANN@x" }, ["email"]);
    await finds("POST /users?api:upsert=email", [1], [{ email: "Ann@x" }]);
    await data("DELETE /users/1");
    await data("POST /users?api:upsert=email", { email: "ANN@x" });
    await refuses("POST /users/1/restore", 409, undefined, ["email"]);
  },
};
