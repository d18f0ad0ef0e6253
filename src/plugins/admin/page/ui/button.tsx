import type { ButtonHTMLAttributes, VNode } from "preact";
import { Icon, type IconName } from "./icon.tsx";

export interface ButtonProps extends Omit<ButtonHTMLAttributes<HTMLButtonElement>, "icon"> {
  variant?: "primary" | "danger" | "ghost";
  icon?: IconName;
  /** The name of a button that has only an icon. */
  label?: string;
  busy?: boolean;
  small?: boolean;
}

export function Button({ variant, icon, label, busy, small, children, onClick, ...rest }: ButtonProps): VNode {
  const classes = ["button", variant, small && "small", !children && "square", rest.class];
  return (
    <button
      type="button"
      aria-label={label}
      title={label}
      // A busy button is not disabled, as it would lose the focus.
      aria-disabled={busy || undefined}
      onClick={busy ? (event) => event.preventDefault() : onClick}
      {...rest}
      class={classes.filter(Boolean).join(" ")}
    >
      {busy ? <span class="spinner" /> : icon && <Icon name={icon} />}
      {children && <span>{children}</span>}
    </button>
  );
}
