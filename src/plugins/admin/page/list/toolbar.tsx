import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { send } from "../api.ts";
import { isSearchable, selectQuery, titleOf } from "../models.ts";
import { go } from "../place.ts";
import { Button } from "../ui/button.tsx";
import { Icon } from "../ui/icon.tsx";
import { Menu } from "../ui/menu.tsx";
import { toast } from "../ui/toast.tsx";
import { groupingsOf } from "./chart.tsx";
import { columnsOf } from "./columns.ts";
import { FilterMenu } from "./filters.tsx";
import { change, changedHref, type ListState, sortedQuery } from "./state.ts";

const TYPING_MILLISECONDS = 250;
/** Grouping this many rows by day can take seconds, so it is not the first chart. */
const MANY_ROWS = 100_000;
const FORMATS = [["CSV", "csv", "csv"], ["JSON", "json-array", "json"], ["JSON Lines", "jsonl", "jsonl"]];

export function Toolbar({ state, count = 0 }: { state: ListState; count: number | undefined }): VNode {
  const { model, parameters } = state;
  const groupings = groupingsOf(model);
  const grouping = groupings.find(({ bucket }) => !bucket || count < MANY_ROWS) ?? groupings[0];
  const hasChart = parameters.has("chart");
  return (
    <div class="row toolbar">
      {isSearchable(model) && <SearchBox state={state} />}
      <FilterMenu state={state} />
      <span class="grow" />
      <ColumnMenu state={state} />
      {grouping && (
        <Button
          icon="chart"
          aria-pressed={hasChart}
          onClick={() => change(state, { chart: hasChart ? undefined : grouping.name, sum: undefined })}
        >
          Chart
        </Button>
      )}
      {model.operations.includes("export") && <ExportMenu state={state} />}
    </div>
  );
}

function SearchBox({ state }: { state: ListState }): VNode {
  const [text, setText] = useState(state.search);
  const sent = useRef(state.search);
  // Back, or a link, has changed the search.
  useLayoutEffect(() => void (state.search !== sent.current && setText(sent.current = state.search)), [state.search]);
  useEffect(() => {
    if (text === state.search) return;
    const search = (): void => go(changedHref(state, { q: sent.current = text }), { replace: state.search !== "" });
    const timer = setTimeout(search, TYPING_MILLISECONDS);
    return () => clearTimeout(timer);
  }, [text, String(state.parameters)]);
  const label = `Search ${titleOf(state.model.name).toLowerCase()} rows`;
  return (
    <label class="search">
      <Icon name="search" />
      <input
        type="search"
        aria-label={label}
        placeholder="Search"
        value={text}
        onInput={(event) => setText(event.currentTarget.value)}
      />
    </label>
  );
}

function ColumnMenu({ state }: { state: ListState }): VNode {
  const shown = state.columns.map(({ field }) => field.name);
  function toggle(name: string): void {
    const names = shown.includes(name) ? shown.filter((other) => other !== name) : [...shown, name];
    go(changedHref(state, { columns: names.map(encodeURIComponent).join() }), { replace: true });
  }
  return (
    <Menu label="Columns" icon="columns">
      {columnsOf(state.model).map(({ field: { name }, title }) => (
        <label key={name} class="menu-item">
          <input
            type="checkbox"
            checked={shown.includes(name)}
            disabled={shown.join() === name}
            onChange={() => toggle(name)}
          />
          {title}
        </label>
      ))}
    </Menu>
  );
}

function ExportMenu({ state }: { state: ListState }): VNode {
  const [busy, setBusy] = useState(false);
  const { model, columns, parameters } = state;

  async function download(format: string, extension: string): Promise<void> {
    const select = selectQuery(parameters.has("columns") ? columns.map(({ field }) => field.name) : []);
    // A plain link could not carry a token.
    const response = await send(model.path, { query: [...sortedQuery(state), ...select, ["api:format", format]] });
    const href = URL.createObjectURL(await response.blob());
    Object.assign(document.createElement("a"), { href, download: `${model.name}.${extension}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
  function start(format: string, extension: string): void {
    setBusy(true);
    download(format, extension)
      .catch((error) => toast(`Nothing was exported. ${error.message}`, { isError: true }))
      .finally(() => setBusy(false));
  }
  return (
    <Menu label="Export" icon="download" busy={busy}>
      {(close) => (
        <>
          <p class="menu-note">{state.where.length > 0 ? "All rows that match, as" : "All rows, as"}</p>
          {FORMATS.map(([title, format, extension]) => (
            <button key={format} type="button" class="menu-item" onClick={() => (close(), start(format, extension))}>
              {title}
            </button>
          ))}
        </>
      )}
    </Menu>
  );
}
