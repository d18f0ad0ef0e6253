import { AsyncLocalStorage } from "node:async_hooks";
import type { Driver } from "../compiler/driver.ts";
import { transactionsBy } from "../../transaction-scope.ts";

/** Adds transactions to a driver that needs Node's modules in any case. */
export const withTransactions: (driver: Driver) => Driver = transactionsBy(AsyncLocalStorage);
