// The state of a list, as the address has it, and the requests that follow from it.
import type { Pairs } from "../api.ts";
import { labelFields, type ModelInfo, searchQuery, selectQuery } from "../models.ts";
import { FILTER_PREFIX, go, hrefOf, withPrefix } from "../place.ts";
import { TIME_ZONE } from "../value.tsx";
import { columnsOf, type ListColumn } from "./columns.ts";

export const PAGE_SIZES: readonly number[] = [25, 50, 100, 200];
const DEFAULT_SIZE = 50;
const DEFAULT_COLUMNS = 20;

export interface ListState {
  readonly model: ModelInfo;
  readonly parameters: URLSearchParams;
  readonly search: string;
  /** Each as the API spells it, such as `["Name:icontains", "love"]`. */
  readonly filters: Pairs;
  /** The filters and the search, as the parameters of a request. */
  readonly where: Pairs;
  readonly sort: string | undefined;
  readonly columns: readonly ListColumn[];
  /** Counts from 1. */
  readonly page: number;
  readonly size: number;
  /** Where a page starts that lies past the API's limit on offsets. */
  readonly cursor: string | undefined;
}

export function listStateOf(model: ModelInfo, parameters: URLSearchParams): ListState {
  const whole = (name: string): number => Math.max(0, parseInt(parameters.get(name) ?? "") || 0);
  const [search, filters] = [parameters.get("q") ?? "", withPrefix(parameters, FILTER_PREFIX)];
  const all = columnsOf(model);
  const names = parameters.get("columns")?.split(",");
  const isUsual = ({ field }: ListColumn): boolean => field.type !== "bytes" && field.name !== model.deletedAt;
  const chosen = all.filter(({ field }) => names?.includes(encodeURIComponent(field.name)));
  return {
    model,
    parameters,
    search,
    filters,
    where: [
      ...filters,
      ...searchQuery(model, search),
      ...filters.some(([name]) => name.endsWith(":on")) ? [["api:timezone", TIME_ZONE] as const] : [],
    ],
    sort: parameters.get("sort") || undefined,
    columns: chosen.length > 0 ? chosen : all.filter(isUsual).slice(0, DEFAULT_COLUMNS),
    page: whole("page") || 1,
    size: Math.min(whole("size") || DEFAULT_SIZE, model.limits.maxPageSize),
    cursor: parameters.get("after") ?? undefined,
  };
}

/** The address of a list with some parameters set or removed, and perhaps with other filters. */
export function changedHref(state: ListState, changes: Record<string, string | undefined>, filters?: Pairs): string {
  const isSamePage = !filters && !["q", "sort", "size", "page"].some((name) => name in changes);
  const kept = [...state.parameters].filter(([name]) =>
    !Object.hasOwn(changes, name) && !name.startsWith(FILTER_PREFIX) &&
    (isSamePage || !["page", "after"].includes(name))
  );
  return hrefOf(state.model.name, [
    ...(filters ?? state.filters).map(([name, value]) => [FILTER_PREFIX + name, value] as const),
    ...kept,
    ...Object.entries(changes).flatMap(([name, value]) => value ? [[name, value] as const] : []),
  ]);
}

export function change(...args: Parameters<typeof changedHref>): void {
  go(changedHref(...args));
}

/** The parameters for all the rows of a list, in its order. */
export function sortedQuery({ where, sort }: ListState): Pairs {
  return sort ? [...where, ["api:sort[]", sort]] : where;
}

/** The parameters for one page, with only the values that it shows. The count comes later, as it can take longer. */
export function pageQuery(state: ListState): Pairs {
  const { model, columns, page, size, cursor } = state;
  const names = [...model.key, ...labelFields(model), ...columns.flatMap(({ paths }) => paths)];
  return [
    ...sortedQuery(state),
    ...selectQuery(names),
    ["api:limit", String(size)],
    cursor ? ["api:cursor", cursor] : ["api:offset", String((page - 1) * size)],
    ["api:count", "false"],
  ];
}
