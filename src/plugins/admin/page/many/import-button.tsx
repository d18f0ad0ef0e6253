import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { type ModelInfo, titleOf } from "../models.ts";
import { sizeText } from "../record/file-editor.tsx";
import { Button } from "../ui/button.tsx";
import { Dialog } from "../ui/dialog.tsx";
import { Icon } from "../ui/icon.tsx";
import { ImportDialog } from "./import-dialog.tsx";
import "./many.css";

/** The button that asks for a file and then imports it. */
export function ImportButton({ model }: { model: ModelInfo }): VNode | null {
  const [file, setFile] = useState<File | "asking">();
  if (!model.operations.includes("import")) return null;
  const title = `Import into ${titleOf(model.name)}`;
  const { importRows, importBytes } = model.limits;
  const close = (): void => setFile(undefined);
  return (
    <>
      <Button icon="upload" onClick={() => setFile("asking")}>Import</Button>
      {file === "asking" && (
        <Dialog title={title} onClose={close}>
          <label class="drop-zone state">
            <span class="state-icon">
              <Icon name="upload" />
            </span>
            <strong>Choose a file, or drop it here</strong>
            <span>
              CSV, JSON or JSON Lines, of up to {importRows.toLocaleString("en")} rows and {sizeText(importBytes)}
            </span>
            <input
              type="file"
              autofocus
              onChange={({ currentTarget }) => setFile(currentTarget.files?.[0] ?? "asking")}
            />
          </label>
        </Dialog>
      )}
      {file instanceof File && (
        <ImportDialog
          model={model}
          title={title}
          file={file}
          onBack={() => setFile("asking")}
          onClose={close}
        />
      )}
    </>
  );
}
