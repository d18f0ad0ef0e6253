import type { VNode } from "preact";
import { useId, useState } from "preact/hooks";
import { ApiError, useLoad } from "../api.ts";
import { deletedToast, isDeleted, restoreRows } from "../many/restore.ts";
import { idOf, labelOf, type ModelInfo, titleOf } from "../models.ts";
import { go, listHref, PRESET_PREFIX, rowHref, useLeaveGuard, withPrefix } from "../place.ts";
import { Button } from "../ui/button.tsx";
import { confirm, Dialog } from "../ui/dialog.tsx";
import { Empty, Failure, Spinner } from "../ui/states.tsx";
import { toast } from "../ui/toast.tsx";
import { Conflict } from "./differences.tsx";
import { Form, FormField, mayDiscard } from "./fields.tsx";
import { RowHistory } from "./history.tsx";
import { type OpenedRow, RelatedRows, relationsToShow } from "./related.tsx";
import { Tabs } from "./tabs.tsx";
import { readVersion, type RowVersion, useRecord } from "./use-record.ts";

interface PanelProps extends OpenedRow {
  /** Whether it lies over its parent's panel. */
  isNested?: boolean;
  /** Called once the user has nothing left to lose. */
  onClose(): void;
}

/** The panel of the row that the address names, if it names one. */
export function AddressedPanel({ model, parameters }: { model: ModelInfo; parameters: URLSearchParams }): VNode | null {
  const id = parameters.get("row") ?? undefined;
  if (id === undefined && !(parameters.has("new") && model.operations.includes("create"))) return null;
  const preset = Object.fromEntries(withPrefix(parameters, PRESET_PREFIX));
  const close = (): void => go(listHref(model.name), { force: true });
  return (
    <RecordPanel key={JSON.stringify([model.name, id, preset])} model={model} id={id} preset={preset} onClose={close} />
  );
}

/** The drawer in which one row is read, changed or created. */
function RecordPanel(props: PanelProps): VNode {
  const { model, id, onClose } = props;
  const { value: loaded, error, reload } = useLoad(
    async (signal) => id === undefined ? undefined : await readVersion(`${model.path}/${id}`, signal),
    [],
  );
  if (id === undefined || loaded) return <RecordEditor {...props} loaded={loaded} />;
  const isMissing = error instanceof ApiError && error.status === 404;
  return (
    <Dialog variant="drawer" title={titleOf(model.name)} onClose={onClose}>
      {!error
        ? <Spinner />
        : !isMissing
        ? <Failure error={error} retry={reload} />
        : (
          <Empty icon="search" title="There is no such row">
            <p>It may have been deleted.</p>
            {model.operations.includes("restore") && (
              <Button
                icon="history"
                onClick={() => restoreRows(model, [id]).then(reload)}
              >
                Restore it
              </Button>
            )}
          </Empty>
        )}
    </Dialog>
  );
}

function RecordEditor(
  { model, id, preset = {}, loaded, isNested, onClose }: PanelProps & { loaded?: RowVersion },
): VNode {
  const record = useRecord(model, loaded, preset);
  const { stored, outdated, draft, fields, isBusy } = record;
  const [tab, setTab] = useState(0);
  const [child, setChild] = useState<OpenedRow>();
  const formId = useId();
  const isDirty = draft.edits.size > 0;
  useLeaveGuard(isDirty);

  const noun = titleOf(model.name).toLowerCase();
  const label = stored ? labelOf(model, stored.row) : `New ${noun}`;
  const canSave = fields.some((field) => !record.isLocked(field)) || !stored;

  async function close(): Promise<void> {
    if (await mayDiscard(draft)) onClose();
  }

  async function save(): Promise<void> {
    if (stored && !isDirty) return;
    setTab(0);
    const row = await record.save();
    if (!row) return;
    onClose();
    const mayOpen = id === undefined && !isNested && model.operations.includes("read");
    const open = { label: "Open", run: () => go(rowHref(model.name, idOf(model, row))) };
    toast(`The ${noun} was ${id === undefined ? "created" : "saved"}`, { action: mayOpen ? open : undefined });
  }

  async function remove(rowId: string): Promise<void> {
    const text = `${label} will be deleted.${model.softDelete ? "" : " This cannot be undone."}`;
    if (!await confirm({ title: `Delete this ${noun}?`, text, action: "Delete", danger: true })) return;
    setTab(0);
    if (!await record.remove()) return;
    onClose();
    deletedToast(model, [rowId]);
  }

  const form = (
    <Form id={formId} draft={draft} onSubmit={save}>
      {stored && outdated && <Conflict fields={fields} before={outdated} after={stored.row} draft={draft} />}
      {fields.map((field) => (
        <FormField
          key={field.name}
          model={model}
          field={field}
          draft={draft}
          stored={stored}
          isLocked={record.isLocked(field)}
          onOpen={setChild}
          autofocus={!stored && field === fields.find(({ name }) => !Object.hasOwn(preset, name))}
        />
      ))}
    </Form>
  );
  const views = !stored ? [] : relationsToShow(model).map(({ relation, target }) => ({
    title: titleOf(relation.name),
    content: (
      <RelatedRows
        key={relation.name}
        model={model}
        parent={stored}
        relation={relation}
        target={target}
        onOpen={setChild}
      />
    ),
  }));
  if (stored && model.operations.includes("history")) {
    views.push({ title: "History", content: <RowHistory model={model} rowPath={stored.path} /> });
  }

  const footer = (
    <>
      {stored && id !== undefined && (isDeleted(model, stored.row)
        ? model.operations.includes("restore") && (
          <Button
            icon="history"
            onClick={() => restoreRows(model, [id]).then(onClose)}
          >
            Restore
          </Button>
        )
        : model.operations.includes("delete") && (
          <Button variant="ghost" icon="trash" onClick={() => remove(id)}>Delete</Button>
        ))}
      <span class="grow" />
      {canSave && (
        <>
          <Button onClick={close}>Cancel</Button>
          <Button variant="primary" type="submit" form={formId} busy={isBusy} disabled={stored && !isDirty}>
            {stored ? "Save changes" : "Create"}
          </Button>
        </>
      )}
    </>
  );
  return (
    <Dialog
      variant="drawer"
      title={
        <>
          {stored && !label.startsWith(`${titleOf(model.name)} `) && (
            <span class="muted">{`${titleOf(model.name)} / `}</span>
          )}
          {label}
        </>
      }
      footer={(tab === 0 || isDirty) && (canSave || model.operations.includes("delete")) && footer}
      onClose={close}
    >
      <Tabs titles={["Fields", ...views.map(({ title }) => title)]} chosen={tab} onChoose={setTab}>
        <div hidden={tab > 0}>{form}</div>
        {tab > 0 && views[tab - 1].content}
      </Tabs>
      {child && <RecordPanel {...child} isNested onClose={() => setChild(undefined)} />}
    </Dialog>
  );
}
