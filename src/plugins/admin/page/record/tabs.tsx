import type { ComponentChildren, VNode } from "preact";
import { useId } from "preact/hooks";

interface TabsProps {
  titles: readonly string[];
  chosen: number;
  children: ComponentChildren;
  onChoose(index: number): void;
}

/** Tabs above their content. A single one is not shown. */
export function Tabs({ titles, chosen, children, onChoose }: TabsProps): VNode {
  const id = useId();
  const hasTabs = titles.length > 1;
  function onKeyDown({ key }: KeyboardEvent): void {
    const next = { ArrowLeft: chosen - 1, ArrowRight: chosen + 1, Home: 0, End: -1 }[key];
    if (next === undefined) return;
    const index = (next + titles.length) % titles.length;
    onChoose(index);
    document.getElementById(`${id}-${index}`)?.focus();
  }
  return (
    <>
      {hasTabs && (
        <div class="tabs" role="tablist" onKeyDown={onKeyDown}>
          {titles.map((title, index) => (
            <button
              key={index}
              id={`${id}-${index}`}
              type="button"
              role="tab"
              aria-selected={index === chosen}
              tabIndex={index === chosen ? 0 : -1}
              onClick={() => onChoose(index)}
            >
              {title}
            </button>
          ))}
        </div>
      )}
      <div {...hasTabs && { role: "tabpanel", "aria-labelledby": `${id}-${chosen}` }}>{children}</div>
    </>
  );
}
