import type { ComponentChildren, VNode } from "preact";
import { Button } from "./button.tsx";
import { Icon, type IconName } from "./icon.tsx";

interface EmptyProps {
  icon?: IconName;
  title: string;
  children?: ComponentChildren;
}

export function Empty({ icon = "table", title, children }: EmptyProps): VNode {
  return (
    <div class="state">
      <span class="state-icon">
        <Icon name={icon} />
      </span>
      <strong>{title}</strong>
      {children}
    </div>
  );
}

export function Failure(
  { error, retry, children }: { error: Error; retry?(): void; children?: ComponentChildren },
): VNode {
  return (
    <div class="state failed" role="alert">
      <span class="state-icon">
        <Icon name="alert" />
      </span>
      <strong>This could not be loaded</strong>
      <p>{error.message}</p>
      <div class="row">
        {retry && <Button icon="refresh" onClick={retry}>Try again</Button>}
        {children}
      </div>
    </div>
  );
}

export function Spinner(): VNode {
  return (
    <div class="state loading">
      <span class="spinner" role="img" aria-label="Loading" />
    </div>
  );
}
