import { sql } from "kysely";
import { capabilitiesOf } from "../core/store/capabilities.ts";
import { assertSame, errorMessageOf, type TestCases } from "./harness.ts";
import { openShop } from "./shop.ts";

/** SQL written by the application. A database that has no SQL must refuse it. */
export const SQL: TestCases = {
  async "a Kysely expression filters rows, and is never ignored"(open, database) {
    const { api } = await openShop(open);
    const count = api.models.Book.count({ where: sql`${sql.ref("year")} + 1 = 2002` });
    if (capabilitiesOf(database).includes("sql")) return assertSame("The rows that it counts", await count, 2);
    const message = "The database of Book has no SQL, so a filter cannot be a Kysely expression; write it as an object";
    assertSame("The error of an expression", await errorMessageOf(count), message);
  },
};
