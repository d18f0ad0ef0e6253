import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { Button, type ButtonProps } from "./button.tsx";

interface MenuProps extends Pick<ButtonProps, "icon" | "variant" | "small" | "busy" | "class"> {
  label: ComponentChildren;
  /** The contents, or a function of what closes the menu. */
  children: ComponentChildren | ((close: () => void) => ComponentChildren);
}

const MARGIN = 8;

/** A button that opens a panel below it. Escape closes that, and so does a click or the focus going elsewhere. */
export function Menu({ label, children, ...button }: MenuProps): VNode {
  const [isOpen, setOpen] = useState(false);
  const ref = useRef<HTMLDivElement>(null);
  const panel = useRef<HTMLDivElement>(null);

  useLayoutEffect(() => {
    if (!panel.current) return;
    const overflow = panel.current.getBoundingClientRect().right + MARGIN - innerWidth;
    if (overflow > 0) panel.current.style.left = `${-overflow}px`;
    panel.current.querySelector<HTMLElement>("input, select, button")?.focus();
    const controller = new AbortController();
    const leave = ({ target }: Event): unknown =>
      target instanceof Node && ref.current?.contains(target) || setOpen(false);
    for (const type of ["pointerdown", "focusin"]) addEventListener(type, leave, { signal: controller.signal });
    return () => controller.abort();
  }, [isOpen]);

  function close(): void {
    setOpen(false);
    ref.current?.querySelector("button")?.focus();
  }
  function onKeyDown(event: KeyboardEvent): void {
    if (event.key !== "Escape" || !isOpen) return;
    event.preventDefault();
    close();
  }
  return (
    <div class="menu" ref={ref} onKeyDown={onKeyDown}>
      <Button {...button} aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>{label}</Button>
      {isOpen && <div class="menu-panel" ref={panel}>{typeof children === "function" ? children(close) : children}
      </div>}
    </div>
  );
}
