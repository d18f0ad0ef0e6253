import type { VNode } from "preact";
import { Signal } from "../signal.ts";
import { Button } from "./button.tsx";
import { Icon } from "./icon.tsx";

interface ToastOptions {
  readonly action?: { readonly label: string; run(): unknown };
  readonly isError?: boolean;
}

const shown = new Signal<ToastOptions & { readonly text: string } | undefined>(undefined);
let timer: ReturnType<typeof setTimeout> | undefined;

/** Shows a short message in place of the last one. An error stays until it is dismissed. */
export function toast(text: string, options: ToastOptions = {}): void {
  clearTimeout(timer);
  shown.set({ text, ...options });
  if (!options.isError) timer = setTimeout(dismiss, options.action ? 12_000 : 4000);
}

function dismiss(): void {
  shown.set(undefined);
}

/** The place for messages. The topmost dialog has it, as all that is outside a modal dialog is inert. */
export function Toasts(): VNode {
  const message = shown.use();
  return (
    <div class="toasts" role="status">
      {message && (
        <div class={message.isError ? "toast failed" : "toast"}>
          <Icon name={message.isError ? "alert" : "check"} />
          <p>{message.text}</p>
          {message.action && (
            <Button small onClick={() => (dismiss(), message.action?.run())}>{message.action.label}</Button>
          )}
          <Button small variant="ghost" icon="close" label="Dismiss" onClick={dismiss} />
        </div>
      )}
    </div>
  );
}
