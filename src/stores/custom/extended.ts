// The steps and filters with all that capabilities add, exported from restmill/store as the namespace `Extended`.
// Unlike `Step` and `Filter` they grow, but only by what a store is not sent unless it declares a new capability.
export type { ExpressionIndex, ForeignKey, Link } from "../../core/model/entity.ts";
export type { Derivation, Filter, Hop, Operand } from "../../core/query/filter.ts";
export type { Column, Include, Measure, Order, Query } from "../../core/query/query.ts";
export type { ByteBudget } from "../../core/store/budget.ts";
export type { BudgetedStore as Store } from "../../core/store/own-store.ts";
export type { Conflict, Source, Step, Values } from "../../core/store/store.ts";
