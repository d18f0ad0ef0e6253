import type { VNode } from "preact";
import { idOf, labelFields, labelOf, type ModelInfo, type PageRow, titleOf } from "../models.ts";
import { go, rowHref } from "../place.ts";
import { Icon } from "../ui/icon.tsx";
import { isNumericField, Value } from "../value.tsx";
import type { ListColumn } from "./columns.ts";
import { change, type ListState } from "./state.ts";

interface RowTableProps {
  /** The state in which these rows were asked for. */
  state: ListState;
  rows: readonly PageRow[];
  /** The ids of the ticked rows. Without it, rows cannot be ticked. */
  ticked: ReadonlySet<string> | undefined;
  onTick(ids: readonly string[], isTicked: boolean): void;
}

export function RowTable({ state, rows, ticked, onTick }: RowTableProps): VNode {
  const { model, columns } = state;
  const ids = rows.map((row) => idOf(model, row));
  const count = ids.filter((id) => ticked?.has(id)).length;
  const opens = canOpen(model);

  function open({ target }: Event, id: string): void {
    const isOnControl = target instanceof Element && target.closest("a, .tick");
    if (opens && !isOnControl && getSelection()?.isCollapsed !== false) go(rowHref(model.name, id));
  }
  return (
    <table class={opens ? "table rows opens" : "table rows"} aria-label={titleOf(model.name)}>
      <thead>
        <tr>
          {ticked && (
            <th class="tick">
              <label>
                <span class="sr-only">Select all rows on this page</span>
                <input
                  type="checkbox"
                  checked={count === ids.length}
                  indeterminate={count > 0 && count < ids.length}
                  onChange={() => onTick(ids, count < ids.length)}
                />
              </label>
            </th>
          )}
          {columns.map((column) => <Heading key={column.field.name} column={column} state={state} />)}
          {opens && (
            <th class="open">
              <span class="sr-only">Open</span>
            </th>
          )}
        </tr>
      </thead>
      <tbody>
        {rows.map((row, i) => (
          <tr
            key={ids[i] || i}
            class={ticked?.has(ids[i]) ? "ticked" : undefined}
            onClick={(event) => open(event, ids[i])}
          >
            {ticked && (
              <td class="tick">
                <label>
                  <input
                    type="checkbox"
                    aria-label={`Select ${labelOf(model, row)}`}
                    checked={ticked.has(ids[i])}
                    onChange={(event) => onTick([ids[i]], event.currentTarget.checked)}
                  />
                </label>
              </td>
            )}
            {columns.map((column) => (
              <td key={column.field.name} class={classOf(model, column)}>
                <Cell column={column} row={row} />
              </td>
            ))}
            {opens && (
              <td class="open">
                <a href={rowHref(model.name, ids[i])} aria-label={`Open ${labelOf(model, row)}`}>
                  <Icon name="right" />
                </a>
              </td>
            )}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

function canOpen({ key, operations }: ModelInfo): boolean {
  return key.length > 0 && operations.includes("read");
}

function classOf(model: ModelInfo, { field, link }: ListColumn): string | undefined {
  if (link) return undefined;
  if (model.key.includes(field.name)) return "key";
  return labelFields(model).includes(field.name)
    ? "name"
    : isNumericField(field) && !field.choices
    ? "numeric"
    : undefined;
}

function Heading({ column, state }: { column: ListColumn; state: ListState }): VNode {
  const { name, sortable } = column.field;
  const first = state.sort ?? state.model.defaultSort[0]?.split(":")[0];
  const order = first === name ? "ascending" : first === `-${name}` ? "descending" : undefined;
  const sort = order === "ascending" ? `-${name}` : order && state.sort ? undefined : name;
  return (
    <th scope="col" class={classOf(state.model, column)} aria-sort={order}>
      {sortable
        ? (
          <button type="button" onClick={() => change(state, { sort })}>
            {column.title}
            <Icon name={order === "descending" ? "sortDown" : "sortUp"} />
          </button>
        )
        : column.title}
    </th>
  );
}

export function Cell({ column: { field, link }, row }: { column: ListColumn; row: PageRow }): VNode {
  // A related row that the caller may not read is null, and its foreign key is shown as it is.
  if (!link || !row[link.name]) return <Value field={field} value={row[field.name]} />;
  const { target } = link;
  const related: PageRow = Object(row[link.name]);
  const label = labelOf(target, related);
  return canOpen(target)
    ? <a class="reference" href={rowHref(target.name, idOf(target, related))}>{label}</a>
    : <bdi>{label}</bdi>;
}
