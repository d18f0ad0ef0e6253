import { type ExportColumn, exportColumns } from "./write.ts";
import { type Entity, isKeyless } from "../../../core/model/entity.ts";
import type { Plain } from "../../../core/model/field-type.ts";
import { checkLimit } from "../../../core/model/limits.ts";
import { isGarbled, rangesAfter, writeCursor } from "../../../core/query/cursor.ts";
import { and } from "../../../core/query/filter.ts";
import { countOf, parseQuery } from "../../../core/query/parse-query.ts";
import { namesOf } from "../../../core/query/parse-sort.ts";
import type { Order, Query } from "../../../core/query/query.ts";
import type { Select } from "../../../core/store/store.ts";
import { InvalidQueryError } from "../../../core/support/errors.ts";
import type { OperationResult } from "../../../core/operations/hooks/hooks.ts";
import type { OperationRun } from "../../../core/operations/unit-of-work/operation-run.ts";
import { requireParent } from "../../../core/operations/unit-of-work/row-set.ts";
import { type PageMeta, reading } from "../../../core/operations/read/read.ts";
import type { Outcome } from "../../../core/operations/unit-of-work/unit-of-work.ts";

const LIST_PAGES_IN_A_PAGE = 5;
/** D1 allows a request 50 queries on its free plan. This leaves one more for each page to middleware and hooks. */
const MAX_PAGES_ON_D1 = 20;
/** A page aims at this part of the limit on bytes, so that the next can be larger and still fit. */
const SHARE_OF_BYTES = 1 / 4;
/** A page that is past that limit is read again with this part of its rows. */
const SHARE_OF_ROWS = 1 / 8;

interface PageEnd {
  readonly sort: readonly Order[];
  readonly position: readonly Plain[];
}

/** All rows of a list, as one page after another. Each page starts where the one before it ended. */
export class Export {
  /** These are known once the first page has been read. */
  columns: readonly ExportColumn[] = [];
  total = 0;
  /** How many pages have been read, and whether any is left. */
  pages = 0;
  done = false;
  #rows = 0;
  /** How many rows of the last page's size make a page. */
  #rowsThatFit = Infinity;
  #last: PageEnd | undefined;

  /** Reads the next page. Each page needs its own operation run. */
  page(run: OperationRun): Promise<Outcome<OperationResult>> {
    const { work, entity } = run;
    const last = this.#last;
    for (const name of ["page", "cursor"]) {
      if (run.query[name] !== undefined) throw new InvalidQueryError(`An export has no pages; leave out ${name}`);
    }
    // It is taken before the hooks, whose limit is that of a page and must not cut the file short.
    const wanted = countOf("limit", run.query.limit, 1) ?? Infinity;

    return reading(run, (own) => {
      const query = parseQuery(entity, { ...run.query, limit: undefined }, run.queryContext);
      const selected = namesOf("select", run.query.select ?? []);
      const columns = exportColumns(query, selected).filter(({ name }) =>
        selected.includes(name) || !isRowid(entity, name)
      );
      const where = and(own, query.where);
      let limit = Math.min(pageSize(run), this.#rowsThatFit, wanted - this.#rows);
      const start = last && startAfter(last, query, this.#rows);
      const step = { kind: "select", ...query, where, limit, peek: true, ...start } as const;
      requireParent(work, run.rowSet);
      const counted = last ? undefined : work.add({ kind: "count", entity, where }, { rows: "readable" });
      // Trusted code has no limit, but its pages must fit in memory too.
      work.limits ??= entity.limits;
      function smaller(): Select | undefined {
        if (limit > 1) limit = Math.ceil(limit * SHARE_OF_ROWS);
        else if (run.caller.trusted) work.limits = undefined;
        else return undefined;
        return { ...step, limit };
      }
      const found = work.add(step, { rows: "readable", smaller });

      return () => {
        const { rows, position } = found();
        if (counted) {
          this.columns = columns;
          this.total = Math.min(wanted, Math.max(0, counted().count - (query.offset ?? 0)));
          checkLimit(run.queryContext.limits, "exportRows", this.total);
        }
        this.pages++;
        this.#rows += rows.length;
        const share = entity.limits.loadedBytes * SHARE_OF_BYTES;
        this.#rowsThatFit = Math.ceil(rows.length * share / (work.shared.bytesLoaded || 1));
        this.#last = position && { sort: step.sort, position };
        this.done = !position || this.#rows >= wanted;
        const nextCursor = position ? writeCursor(step, position) : null;
        return { data: rows, meta: { count: this.total, limit, nextCursor } satisfies PageMeta };
      };
    });
  }
}

/** Trusted code sees the hidden number by which a table with no key is paged, but it is none of the table's columns. */
function isRowid(entity: Entity, name: string): boolean {
  const field = entity.fields.get(name);
  return isKeyless(entity) && field?.generated === "serial" && field.policy === "serverOnly";
}

function startAfter(
  { sort, position }: PageEnd,
  query: Query,
  rowsRead: number,
): Pick<Select, "sort" | "ranges" | "offset"> {
  // A view can have identical rows, which only an offset can page through.
  const hasSerial = sort.some(({ operand }) => operand.path.length === 0 && operand.field.generated === "serial");
  if (isGarbled(position) || (isKeyless(query.entity) && !hasSerial)) {
    return { sort, offset: (query.offset ?? 0) + rowsRead };
  }
  return { sort, ranges: rangesAfter(sort, position), offset: undefined };
}

function pageSize({ entity: { limits }, caller }: OperationRun): number {
  const usual = LIST_PAGES_IN_A_PAGE * limits.maxPageSize;
  return caller.store.transaction ? usual : Math.max(usual, Math.ceil(limits.exportRows / MAX_PAGES_ON_D1));
}
