import { useState } from "preact/hooks";
import { type ApiAnswer, type Loading, request, useLoad, useWrites } from "../api.ts";
import type { PageRow } from "../models.ts";
import { useReloadAfter } from "./live.ts";
import { type ListState, pageQuery } from "./state.ts";

/** A page, with what it was asked for. */
interface LoadedPage extends ApiAnswer<PageRow[]> {
  readonly state: ListState;
  readonly pageKey: string;
  readonly filterKey: string;
  readonly version: number;
}

interface ListRows {
  readonly page: Loading<LoadedPage>;
  /** Whether that page is the one that the address asks for, and not the one before it. */
  readonly isCurrent: boolean;
  readonly count: number | undefined;
}

/** Loads a page and then the count, and both again after writes and changes. */
export function useRows(state: ListState, changes: number): ListRows {
  const { model } = state;
  const [updates, setUpdates] = useState(0);
  const version = useWrites() + updates;
  const query = pageQuery(state);
  const [pageKey, filterKey] = [JSON.stringify(query), JSON.stringify(state.where)];
  const page = useLoad(async (signal) => {
    const answer = await request<PageRow[]>(model.path, { query, signal });
    return { ...answer, state, pageKey, filterKey, version };
  }, [pageKey, version]);
  const total = useLoad(
    async (signal) => page.value && { filterKey: page.value.filterKey, count: await countOf(page.value, signal) },
    [page.value?.filterKey, page.value?.version],
  );
  useReloadAfter(changes, [page, total], () => setUpdates((n) => n + 1));
  const count = total.value?.filterKey === filterKey ? total.value.count : undefined;
  return { page, isCurrent: page.value?.pageKey === pageKey, count };
}

async function countOf({ state, data, meta }: LoadedPage, signal: AbortSignal): Promise<number | undefined> {
  const { model, where, page, size } = state;
  if (page === 1 && data.length < size && !meta?.nextCursor) return data.length;
  if (!model.counts || !model.operations.includes("count")) return undefined;
  return (await request<number>(`${model.path}/count`, { query: where, signal })).data;
}
