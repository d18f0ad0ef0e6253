import type { ComponentChildren, VNode } from "preact";
import { useId, useLayoutEffect, useRef } from "preact/hooks";
import { Signal } from "../signal.ts";
import { Button } from "./button.tsx";
import { Toasts } from "./toast.tsx";

interface DialogProps {
  title: ComponentChildren;
  variant?: "drawer" | "wide" | "navigation";
  /** Buttons beside the title. */
  actions?: ComponentChildren;
  footer?: ComponentChildren;
  children?: ComponentChildren;
  /** Called when the user asks to close it. It is open for as long as it is rendered. */
  onClose(): void;
}

const openDialogs = new Signal<readonly string[]>([]);

export function Dialog({ title, variant, actions, footer, children, onClose }: DialogProps): VNode {
  const id = useId();
  const ref = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const [dialog, opener] = [ref.current, document.activeElement];
    dialog?.showModal();
    openDialogs.set([...openDialogs.value, id]);
    return () => {
      dialog?.close();
      openDialogs.set(openDialogs.value.filter((other) => other !== id));
      if (opener instanceof HTMLElement) opener.focus();
    };
  }, []);

  function ask(event: Event): void {
    event.preventDefault();
    onClose();
  }
  return (
    <dialog
      ref={ref}
      class={variant}
      aria-labelledby={id}
      // Left to the browser, a second Escape would close it without asking.
      onKeyDown={(event) => event.key === "Escape" && !event.defaultPrevented && ask(event)}
      onCancel={(event) => event.target === ref.current && ask(event)}
      onMouseDown={(event) => event.target === ref.current && ask(event)}
    >
      <div class="dialog-head">
        <h2 id={id} tabIndex={-1}>{title}</h2>
        {actions}
        <Button variant="ghost" icon="close" label="Close" onClick={onClose} />
      </div>
      <div class="dialog-body">{children}</div>
      {footer && <div class="dialog-foot">{footer}</div>}
      {openDialogs.use().at(-1) === id && <Toasts />}
    </dialog>
  );
}

interface Confirmation {
  readonly title: string;
  readonly text?: ComponentChildren;
  /** The words on the button that confirms. */
  readonly action: string;
  readonly danger?: boolean;
}

const asked = new Signal<Confirmation & { answer(isConfirmed: boolean): void } | undefined>(undefined);

export function confirm(question: Confirmation): Promise<boolean> {
  return new Promise<boolean>((answer) => asked.set({ ...question, answer })).finally(() => asked.set(undefined));
}

/** What lies over the page: the question of `confirm`, and messages. */
export function Overlays(): VNode {
  const question = asked.use();
  return (
    <>
      {question && (
        <Dialog
          title={question.title}
          onClose={() => question.answer(false)}
          footer={
            <>
              <Button autofocus onClick={() => question.answer(false)}>Cancel</Button>
              <Button variant={question.danger ? "danger" : "primary"} onClick={() => question.answer(true)}>
                {question.action}
              </Button>
            </>
          }
        >
          {question.text}
        </Dialog>
      )}
      {openDialogs.use().length === 0 && <Toasts />}
    </>
  );
}
