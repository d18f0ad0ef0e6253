import "./list.css";
import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { announceWrite } from "../api.ts";
import { ImportButton } from "../many/import-button.tsx";
import { SelectionActions } from "../many/selection-actions.tsx";
import { idOf, type ModelInfo, type RowSelection, rowsInWords, searchedFields, titleOf } from "../models.ts";
import { go, listHref, newHref } from "../place.ts";
import { Button } from "../ui/button.tsx";
import { Empty, Failure, Spinner } from "../ui/states.tsx";
import { Chart } from "./chart.tsx";
import { FilterChips } from "./filters.tsx";
import { useLive } from "./live.ts";
import { Pager } from "./pager.tsx";
import { change, type ListState, listStateOf } from "./state.ts";
import { RowTable } from "./table.tsx";
import { Toolbar } from "./toolbar.tsx";
import { useRows } from "./use-rows.ts";

export function ListPage({ model, parameters }: { model: ModelInfo; parameters: URLSearchParams }): VNode {
  const title = titleOf(model.name);
  if (model.operations.includes("list")) return <List state={listStateOf(model, parameters)} />;
  return (
    <>
      <h1 class="sr-only">{title}</h1>
      <Empty icon="lock" title={`You may not list the rows of ${title}`} />
    </>
  );
}

function List({ state }: { state: ListState }): VNode {
  const { model } = state;
  const { isLive, changes } = useLive(model);
  const { page, isCurrent, count } = useRows(state, changes);
  const rows = page.value?.data ?? [];

  const [ticked, setTicked] = useState<ReadonlySet<string> | "all">(new Set());
  const clear = (): void => setTicked(new Set());
  const scroller = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => (clear(), scroller.current?.scrollTo({ top: 0 })), [page.value?.pageKey]);
  const chosen = rows.filter((row) => ticked === "all" || ticked.has(idOf(model, row)));
  const ids = chosen.map((row) => idOf(model, row));
  const canTick = model.key.length > 0 && model.operations.some((one) => one === "patch" || one === "delete");
  const isBulk = model.operations.some((one) => one === "bulkPatch" || one === "bulkDelete");
  const selection: RowSelection = ticked === "all" ? { filter: state.where, count } : { rows: chosen };
  const tick = (some: readonly string[], isTicked: boolean): void =>
    setTicked(new Set(isTicked ? [...ids, ...some] : ids.filter((id) => !some.includes(id))));

  return (
    <>
      <div class="row list-head">
        <h1 title={model.description}>{titleOf(model.name)}</h1>
        <Button variant="ghost" icon="refresh" label="Refresh" onClick={announceWrite} />
        {isLive && <span class="badge yes">Live</span>}
        <span class="grow" />
        <ImportButton model={model} />
        {model.operations.includes("create") && (
          <Button
            variant="primary"
            icon="plus"
            onClick={() => go(newHref(model.name))}
          >
            New row
          </Button>
        )}
      </div>
      <Toolbar state={state} count={count} />
      <FilterChips state={state} />
      {state.parameters.has("chart") && page.value && <Chart state={state} changes={changes} />}
      <div
        class="scroller"
        ref={scroller}
        role="region"
        aria-label="Rows"
        aria-busy={!isCurrent && !page.error}
        tabIndex={0}
      >
        {page.error
          ? (
            <Failure error={page.error} retry={page.reload}>
              {state.parameters.size > 0 && (
                <Button onClick={() => go(listHref(model.name, []))}>
                  Reset the list
                </Button>
              )}
            </Failure>
          )
          : !page.value
          ? <Spinner />
          : rows.length === 0
          ? <NoRows state={page.value.state} />
          : (
            <RowTable
              state={isCurrent ? state : page.value.state}
              rows={rows}
              ticked={canTick ? new Set(ids) : undefined}
              onTick={tick}
            />
          )}
      </div>
      {chosen.length > 0 && isCurrent && (
        <div class="row selection" role="group" aria-label="Selected rows">
          <strong>
            {"rows" in selection ? rowsInWords(chosen.length) : `All ${rowsInWords(count ?? 0)}`} selected
          </strong>
          {isBulk && chosen.length === rows.length && ticked !== "all" && count !== undefined && count > rows.length &&
            <Button small variant="ghost" onClick={() => setTicked("all")}>Select all {count.toLocaleString()}</Button>}
          <div class="row">
            <SelectionActions model={model} selection={selection} onDone={clear} />
            <Button small variant="ghost" icon="close" label="Clear the selection" onClick={clear} />
          </div>
        </div>
      )}
      <Pager
        state={state}
        length={isCurrent ? rows.length : 0}
        count={count}
        nextCursor={isCurrent ? page.value?.meta?.nextCursor : undefined}
      />
    </>
  );
}

function NoRows({ state }: { state: ListState }): VNode {
  const { model, search, where } = state;
  if (state.page > 1) {
    return (
      <Empty title="This page is past the end">
        <Button onClick={() => change(state, { page: undefined })}>Go to the first page</Button>
      </Empty>
    );
  }
  if (where.length === 0) {
    return (
      <Empty title="There are no rows yet">
        {model.operations.includes("create") && (
          <Button icon="plus" onClick={() => go(newHref(model.name))}>Add the first one</Button>
        )}
      </Empty>
    );
  }
  const searched = search && !model.searchParameter ? searchedFields(model, search) : [];
  return (
    <Empty icon="search" title="No rows match">
      {searched.length > 0 && <p>The search looked in: {searched.map(({ name }) => titleOf(name)).join(", ")}.</p>}
      <Button onClick={() => change(state, { q: undefined }, [])}>Show all rows</Button>
    </Empty>
  );
}
