import type { VNode } from "preact";
import { useId, useState } from "preact/hooks";
import { messageOf } from "../../../../core/support/errors.ts";
import { sameItems } from "../../../../core/support/objects.ts";
import { announceWrite, type ApiAnswer, type Pairs, request, useLoad, useWrites } from "../api.ts";
import { columnsOf, type ListColumn } from "../list/columns.ts";
import { Cell } from "../list/table.tsx";
import {
  idOf,
  labelFields,
  labelOf,
  type ModelInfo,
  modelNamed,
  type PageRow,
  type RelationInfo,
  rowsInWords,
  selectQuery,
  titleOf,
} from "../models.ts";
import { Button } from "../ui/button.tsx";
import { Empty, Failure, Spinner } from "../ui/states.tsx";
import { toast } from "../ui/toast.tsx";
import { Picker } from "./picker.tsx";
import type { RowPreset, RowVersion } from "./use-record.ts";

/** A row to show in a panel. Without an id, it is a new one. */
export interface OpenedRow {
  model: ModelInfo;
  id?: string;
  preset?: RowPreset;
}

interface RelatedProps {
  model: ModelInfo;
  parent: RowVersion;
  relation: RelationInfo;
  target: ModelInfo;
  onOpen(row: OpenedRow): void;
}

const PAGE_SIZE = 25;
const COLUMNS = 4;

/** The relations whose rows belong on a row's own page. Its foreign keys are among its fields. */
export function relationsToShow(model: ModelInfo): Pick<RelatedProps, "relation" | "target">[] {
  return model.relations.flatMap((relation) => {
    const target = modelNamed(relation.target);
    const isReadable = relation.operations.includes(relation.many ? "list" : "read");
    return target && relation.kind !== "belongsTo" && isReadable ? [{ relation, target }] : [];
  });
}

/** A row's children, or the rows that are linked to it. A link is written at once. */
export function RelatedRows({ model, parent, relation, target, onOpen }: RelatedProps): VNode {
  const path = `${parent.path}/${relation.segment}`;
  const [cursors, setCursors] = useState<readonly string[]>([]);
  const columns = firstColumns(target, relation);
  const names = [...target.key, ...labelFields(target), ...columns.flatMap(({ paths }) => paths)];
  const select = selectQuery(names);
  const pickerId = useId();
  const { value: page, error, loading, reload } = useLoad(
    (signal) =>
      relation.many ? readPage(path, select, target, cursors.at(-1), signal) : readSingle(path, select, signal),
    [cursors, useWrites()],
  );
  if (error) return <Failure error={error} retry={reload} />;
  if (!page) return <Spinner />;

  async function setLink(row: PageRow, isLinked: boolean): Promise<void> {
    try {
      await request(`${path}/${idOf(target, row)}`, { method: isLinked ? "PUT" : "DELETE" });
      announceWrite();
      const undo = { label: "Undo", run: () => setLink(row, true) };
      const action = !isLinked && relation.operations.includes("link") ? undo : undefined;
      toast(`${labelOf(target, row)} was ${isLinked ? "added" : "removed"}`, { action });
    } catch (error) {
      toast(messageOf(error), { isError: true });
    }
  }

  const { data: rows, meta: { count, nextCursor } = {} } = page;
  const noun = titleOf(target.name).toLowerCase();
  const mayOpen = target.operations.includes("read");
  const mayUnlink = relation.operations.includes("unlink");
  const mayCreate = relation.kind !== "manyToMany" && target.operations.includes("create") &&
    (relation.many || rows.length === 0);
  return (
    <div class="related stack">
      <div class="row">
        <span class="grow muted">{count !== undefined && rowsInWords(count)}</span>
        {relation.operations.includes("link") && target.operations.includes("list") && (
          <>
            <label class="sr-only" for={pickerId}>Add {noun}</label>
            <Picker
              model={target}
              control={{ id: pickerId }}
              placeholder={`Add ${noun}…`}
              onPick={(row) => setLink(row, true)}
            />
          </>
        )}
        {mayCreate && (
          <Button
            icon="plus"
            onClick={() => onOpen({ model: target, preset: presetOf(model, parent.row, relation, target) })}
          >
            New {noun}
          </Button>
        )}
      </div>
      {rows.length === 0
        ? <Empty title="Nothing here yet" />
        : (
          <div class="framed" role="group" aria-label={titleOf(relation.name)} tabIndex={0}>
            <table class="table">
              <thead>
                <tr>
                  {columns.map(({ field, title }) => <th key={field.name}>{title}</th>)}
                  {(mayOpen || mayUnlink) && (
                    <th>
                      <span class="sr-only">Actions</span>
                    </th>
                  )}
                </tr>
              </thead>
              <tbody>
                {rows.map((row) => {
                  const [id, label] = [idOf(target, row), labelOf(target, row)];
                  const open = (): void => onOpen({ model: target, id });
                  return (
                    <tr key={id}>
                      {columns.map((column) => (
                        <td
                          key={column.field.name}
                          onClick={({ target }) => mayOpen && !(target instanceof HTMLAnchorElement) && open()}
                        >
                          <Cell column={column} row={row} />
                        </td>
                      ))}
                      {(mayOpen || mayUnlink) && (
                        <td class="actions">
                          {mayUnlink && (
                            <Button
                              small
                              variant="ghost"
                              icon="close"
                              label={`Remove ${label}`}
                              onClick={() => setLink(row, false)}
                            />
                          )}
                          {mayOpen && (
                            <Button small variant="ghost" icon="right" label={`Open ${label}`} onClick={open} />
                          )}
                        </td>
                      )}
                    </tr>
                  );
                })}
              </tbody>
            </table>
          </div>
        )}
      {(nextCursor || cursors.length > 0) && (
        <div class="row">
          <span class="grow muted">Page {cursors.length + 1}</span>
          <Button
            small
            icon="left"
            label="Previous page"
            disabled={cursors.length === 0}
            onClick={() => setCursors(cursors.slice(0, -1))}
          />
          <Button
            small
            icon="right"
            label="Next page"
            disabled={!nextCursor}
            onClick={() => nextCursor && !loading && setCursors([...cursors, nextCursor])}
          />
        </div>
      )}
    </div>
  );
}

function readPage(
  path: string,
  select: Pairs,
  target: ModelInfo,
  cursor: string | undefined,
  signal: AbortSignal,
): Promise<ApiAnswer<PageRow[]>> {
  const limit = Math.min(PAGE_SIZE, target.limits.maxPageSize);
  const query: Pairs = [...select, ["api:limit", `${limit}`], ["api:count", `${target.counts}`]];
  return request(path, { query: cursor ? [...query, ["api:cursor", cursor]] : query, signal });
}

async function readSingle(path: string, query: Pairs, signal: AbortSignal): Promise<ApiAnswer<PageRow[]>> {
  const child = await request<PageRow | null>(path, { query, signal })
    .catch((error) => error.status === 404 ? undefined : Promise.reject(error));
  return { data: child?.data ? [child.data] : [], etag: undefined };
}

/** The key and the label, and then the first few fields that do not just name the parent. */
function firstColumns(model: ModelInfo, relation: RelationInfo): ListColumn[] {
  const rank = ({ field: { name } }: ListColumn): number =>
    model.key.includes(name) ? 0 : labelFields(model).includes(name) ? 1 : 2;
  return columnsOf(model).filter(({ field }) => !relation.to.includes(field.name))
    .sort((a, b) => rank(a) - rank(b)).slice(0, COLUMNS);
}

/** A new child refers to its parent, and starts with any required foreign key that they share, such as a tenant. */
function presetOf(model: ModelInfo, parent: PageRow, relation: RelationInfo, child: ModelInfo): RowPreset {
  const isShared = ({ kind, target, from }: RelationInfo): boolean =>
    kind === "belongsTo" && model.relations.some((own) => own.target === target && sameItems(own.from, from));
  const shared = child.relations.filter(isShared).flatMap(({ from }) => from)
    .filter((name) => child.fields.some((field) => field.name === name && field.required));
  const pairs = [
    ...shared.map((name) => [name, name]),
    ...relation.to.map((name, index) => [name, relation.from[index]]),
  ];
  return Object.fromEntries(pairs.flatMap(([to, from]) => parent[from] == null ? [] : [[to, String(parent[from])]]));
}
