import type { VNode } from "preact";
import { useId, useState } from "preact/hooks";
import { messageOf } from "../../../../core/support/errors.ts";
import { type FieldInfo, idOf, type ModelInfo, type PageRow, type RowSelection, rowsInWords } from "../models.ts";
import { useLeaveGuard } from "../place.ts";
import { useDraft } from "../record/draft.ts";
import { fieldTitle, Form, FormField, mayDiscard } from "../record/fields.tsx";
import { Button } from "../ui/button.tsx";
import { Dialog } from "../ui/dialog.tsx";
import { toast } from "../ui/toast.tsx";
import { deletedToast, isDeleted, restoreRows } from "./restore.ts";
import { mayWrite, writeMany } from "./write-many.ts";
import "./many.css";

interface SelectionProps {
  model: ModelInfo;
  selection: RowSelection;
  onDone(): void;
}

const REFUSALS_SHOWN = 3;

/** The buttons that change, delete or restore the selected rows. */
export function SelectionActions({ model, selection, onDone }: SelectionProps): VNode {
  const [isChanging, setChanging] = useState(false);
  const [isBusy, setBusy] = useState(false);
  const fields = model.fields.filter(({ readOnly, immutable, type }) => !readOnly && !immutable && type !== "file");
  const deleted = "rows" in selection ? selection.rows.filter((row) => isDeleted(model, row)) : [];

  async function write(values?: PageRow): Promise<void> {
    setBusy(true);
    const written = await writeMany(model, selection, values).finally(() => setBusy(false));
    if (!written) return;
    const { ids, refusals } = written;
    const done = `${values ? "Changed" : "Deleted"} ${rowsInWords(ids.length)}`;
    if (refusals.length > 0) {
      const lines = [`${done}, but not ${rowsInWords(refusals.length)}.`, ...refusals.slice(0, REFUSALS_SHOWN)];
      toast(lines.join("\n"), { isError: true });
    } else if (values) toast(done);
    else deletedToast(model, ids);
    onDone();
  }
  return (
    <>
      {fields.length > 0 && mayWrite(model, selection, "patch") && (
        <Button
          small
          icon="edit"
          onClick={() => setChanging(true)}
        >
          Change
        </Button>
      )}
      {deleted.length > 0 && model.operations.includes("restore") && (
        <Button
          small
          icon="history"
          onClick={() => restoreRows(model, deleted.map((row) => idOf(model, row))).then(onDone)}
        >
          Restore
        </Button>
      )}
      {mayWrite(model, selection, "delete") && (
        <Button
          small
          icon="trash"
          busy={isBusy && !isChanging}
          onClick={() => write().catch((error) => toast(messageOf(error), { isError: true }))}
        >
          Delete
        </Button>
      )}
      {isChanging && (
        <ChangeDialog
          model={model}
          fields={fields}
          isBusy={isBusy}
          onSubmit={write}
          onClose={() => setChanging(false)}
        />
      )}
    </>
  );
}

interface ChangeProps {
  model: ModelInfo;
  fields: readonly FieldInfo[];
  isBusy: boolean;
  onSubmit(values: PageRow): Promise<void>;
  onClose(): void;
}

function ChangeDialog({ model, fields, isBusy, onSubmit, onClose }: ChangeProps): VNode {
  const id = useId();
  const [chosen, setChosen] = useState<readonly FieldInfo[]>([]);
  const draft = useDraft(({ nullable }) => nullable ? null : undefined);
  useLeaveGuard(draft.edits.size > 0);
  const others = fields.filter((field) => !chosen.includes(field));

  function drop(field: FieldInfo): void {
    setChosen(chosen.filter((other) => other !== field));
    draft.set(field, undefined);
  }
  async function close(): Promise<void> {
    if (await mayDiscard(draft)) onClose();
  }
  async function submit(): Promise<void> {
    const values = draft.read(chosen);
    if (values) await onSubmit(values).catch((error) => draft.refuse(error, chosen));
  }
  const footer = (
    <>
      <Button onClick={close}>Cancel</Button>
      <Button variant="primary" type="submit" form={id} busy={isBusy} disabled={chosen.length === 0}>Continue</Button>
    </>
  );
  return (
    <Dialog variant="drawer" title="Change the selected rows" footer={footer} onClose={close}>
      <Form id={id} draft={draft} onSubmit={submit}>
        <p class="muted">Each row gets the values that you set here. Its other fields stay as they are.</p>
        {chosen.map((field) => (
          <FormField key={field.name} model={model} field={{ ...field, hasDefault: false }} draft={draft} autofocus>
            <Button
              small
              variant="ghost"
              icon="close"
              label={`Leave ${fieldTitle(field)} as it is`}
              onClick={() =>
                drop(field)}
            />
          </FormField>
        ))}
        <div class="row wrapping" role="group" aria-label="Fields to set">
          {others.map((field) => (
            <Button
              key={field.name}
              small
              icon="plus"
              onClick={() => setChosen([...chosen, field])}
            >
              {fieldTitle(field)}
            </Button>
          ))}
        </div>
      </Form>
    </Dialog>
  );
}
