// The steps and filters with all that capabilities add, exported from restmill/store as the namespace `Extended`.
// Unlike `Step` and `Filter` they grow, but only by what a store is not sent unless it declares a new capability.
//
// What each capability adds:
// - json: `has` filters, `merge` sources, and operands `derived` as a `member` or its `presence`.
// - buckets: a group's operand may be `derived` as a `bucket` of time.
// - sorted-groups: an `aggregate` step may have a `sort`.
// - sort-options: operands `derived` as `lowercase` or `position`, and `nullIsSmallest` on a sort term.
// - counts: operands `derived` as a `count`, whose columns have `keys` under which to nest the value.
// - sequences: an insert numbers each of the entity's `sequences` (`field`, `per`) that has no value.
// - unique-options: the entity's `expressionIndexes` (`fields`, `folded`, `deletedAt`) are unique, and `among` and
//   `onConflict` may name one of them as the `index` to compare by.
// - id-lists: a link may have `listOwner`. Its `from` is then a list, and the link leads to a row for each item. An
//   include without a `sort` keeps the order of that list.
// - picked-rows: a hop in an operand's `path` may have a link with `many`. The hop takes the first row, by key, that
//   passes its `where`.
// - tenant-links: a `check` step may have `orEqual`. A row also passes if these two operands are equal or both null.
// - custom-filters: a row passes a `custom` filter if `operator.test(value)` accepts the values of the filter's
//   `fields`. An operand `derived` as the filter's `rank` is 0 for a row that passes, and 1 for any other.
// - locks: a `count` step may have `lock`, which keeps others from changing its rows until the list has run.
export type { ExpressionIndex, ForeignKey, Link } from "../../core/model/entity.ts";
export type { Derivation, Filter, Hop, Operand } from "../../core/query/filter.ts";
export type { Column, Include, Measure, Order, Query } from "../../core/query/query.ts";
export type { ByteBudget } from "../../core/store/budget.ts";
export type { BudgetedStore as Store } from "../../core/store/own-store.ts";
export type { Conflict, Source, Step, Values } from "../../core/store/store.ts";
