import type { ComponentChildren, VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { writeKey } from "../../../../core/query/key-text.ts";
import { type Pairs, request, useLoad } from "../api.ts";
import { columnsOf, type ListColumn } from "../list/columns.ts";
import { labelFields, labelOf, type ModelInfo, type PageRow, searchQuery } from "../models.ts";
import { Icon } from "../ui/icon.tsx";
import type { ControlAttributes } from "./editors.tsx";

interface PickerProps {
  model: ModelInfo;
  control: ControlAttributes;
  /** What it shows while it is closed. */
  shown?: string;
  placeholder?: string;
  /** Narrows the rows that are offered. */
  filter?: Pairs;
  onPick(row: PageRow): void;
  /** Buttons at its end. */
  children?: ComponentChildren;
}

interface PickerOption {
  readonly row: PageRow;
  readonly label: string;
  /** More of the row, and its id, which tell two with one label apart. */
  readonly detail?: string;
  readonly id?: string;
}

const OFFERED = 20;
const TYPING_PAUSE = 150;

/** A box that searches a model's rows, by their text or by an id. */
export function Picker({ model, control, shown = "", placeholder, filter = [], onPick, children }: PickerProps): VNode {
  // It is undefined while the list is closed.
  const [text, setText] = useState<string>();
  const [active, setActive] = useState(0);
  const list = useRef<HTMLUListElement>(null);
  const { value: found, error } = useLoad(async (signal) => {
    if (text === undefined) return undefined;
    if (text) await new Promise((resolve) => setTimeout(resolve, TYPING_PAUSE));
    return { text, options: await optionsFor(model, text.trim(), filter, signal) };
  }, [text]);
  const isOpen = text !== undefined;
  const options = isOpen && found?.options || [];
  useEffect(() => {
    for (const element of [list.current?.parentElement, list.current?.children[active]]) {
      element?.scrollIntoView({ block: "nearest" });
    }
  }, [active, found]);

  function search(typed: string | undefined): void {
    setText(typed);
    setActive(0);
  }
  function pick({ row }: PickerOption): void {
    search(undefined);
    onPick(row);
  }
  function onKeyDown(event: KeyboardEvent): void {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && !isOpen) search("");
    else if (step) setActive(Math.max(0, Math.min(active + step, options.length - 1)));
    else if (isOpen && event.key === "Escape") search(undefined);
    else if (!isOpen || event.key !== "Enter") return;
    // The options on the screen may still be those of an earlier text.
    else if (found?.text === text && options[active]) pick(options[active]);
    event.preventDefault();
  }

  const listId = `${control.id}-options`;
  return (
    <div class="picker with-buttons">
      <input
        {...control}
        role="combobox"
        autocomplete="off"
        spellcheck={false}
        aria-autocomplete="list"
        aria-expanded={options.length > 0}
        aria-controls={options.length > 0 ? listId : undefined}
        aria-activedescendant={options[active] && `${listId}-${active}`}
        value={text ?? shown}
        placeholder={isOpen ? shown || "Type to search" : placeholder ?? "Search…"}
        onFocus={({ currentTarget }) => currentTarget.select()}
        onClick={() => isOpen || search("")}
        onInput={({ currentTarget }) => search(currentTarget.value)}
        onBlur={() => search(undefined)}
        onKeyDown={onKeyDown}
      />
      <Icon name="search" />
      {children}
      {isOpen && (
        // A click here must not take the focus from the box, which would close the list.
        <div class="menu-panel" onMouseDown={(event) => event.preventDefault()}>
          {options.length === 0
            ? <p class="muted" role="status">{error?.message ?? (found ? "Nothing matches" : "Searching…")}</p>
            : (
              <ul ref={list} id={listId} role="listbox" aria-label="Matches">
                {options.map((option, index) => (
                  <li
                    key={index}
                    id={`${listId}-${index}`}
                    class="menu-item"
                    role="option"
                    aria-selected={index === active}
                    onClick={() => pick(option)}
                  >
                    <span class="grow">
                      {option.label} <span class="muted">{option.detail}</span>
                    </span>
                    <small class="muted">{option.id}</small>
                  </li>
                ))}
              </ul>
            )}
        </div>
      )}
    </div>
  );
}

async function optionsFor(model: ModelInfo, text: string, filter: Pairs, signal: AbortSignal): Promise<PickerOption[]> {
  const key = model.fields.find(({ name }) => name === model.key.at(-1));
  const mayBeId = model.key.length === 1 && text !== "" &&
    (key?.type === "text" || /^(-?\d+|[\da-f-]{36})$/i.test(text));
  const search = text ? searchQuery(model, text) : [];
  const limit = Math.min(OFFERED, model.limits.maxPageSize);
  const details = detailColumns(model);
  const included: Pairs = details.flatMap(({ link }) => link ? [["api:include[]", link.name]] : []);
  const query: Pairs = [...filter, ...search, ...included, ["api:limit", `${limit}`], ["api:count", "false"]];
  const [byId, byText] = await Promise.all([
    mayBeId &&
    request<PageRow>(`${model.path}/${writeKey([text])}`, { query: included, signal }).then(
      ({ data }) => data,
      () => undefined,
    ),
    text && search.length === 0 ? [] : request<PageRow[]>(model.path, { query, signal }).then(({ data }) => data),
  ]);
  const keyOf = (row: PageRow): string => model.key.map((name) => row[name]).join(", ");
  const rows = byId ? [byId, ...byText.filter((row) => keyOf(row) !== keyOf(byId))] : byText;
  const options = rows.map((row) => ({
    row,
    label: labelOf(model, row),
    detail: details.map((column) => detailOf(column, row)).filter(Boolean).join(" · "),
    id: keyOf(row),
  }));
  // A caller may be allowed to refer to a row that they cannot read.
  return key && mayBeId && !byId
    ? [...options, {
      row: { [key.name]: key.type === "integer" && Number.isSafeInteger(+text) ? +text : text },
      label: `Use ${text} as the id`,
    }]
    : options;
}

/** The first columns that say more of a row than its label does. Without a label, its parents are all that names it. */
function detailColumns(model: ModelInfo): ListColumn[] {
  const shown = [...labelFields(model), ...model.key];
  return columnsOf(model).filter(({ field, link }) => link || (field.type === "text" && !shown.includes(field.name)))
    .slice(0, model.label ? 1 : 2);
}

function detailOf({ field, link }: ListColumn, row: PageRow): string {
  if (!link) return String(row[field.name] ?? "").slice(0, 100);
  return row[link.name] ? labelOf(link.target, Object(row[link.name])) : "";
}
