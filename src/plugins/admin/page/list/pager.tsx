import type { VNode } from "preact";
import { Button } from "../ui/button.tsx";
import { change, type ListState, PAGE_SIZES } from "./state.ts";

interface PagerProps {
  state: ListState;
  /** The number of rows on this page, and in the whole list. */
  length: number;
  count: number | undefined;
  nextCursor: string | null | undefined;
}

export function Pager({ state, length, count, nextCursor }: PagerProps): VNode {
  const { page, size, model: { limits } } = state;
  const before = (page - 1) * size;
  const pages = count === undefined ? undefined : Math.max(1, Math.ceil(count / size));
  // The API refuses a larger offset, so each page after this one is reached by the cursor of the one before it.
  const lastByOffset = Math.floor(limits.offset / size) + 1;
  const hasNext = Boolean(nextCursor) || (page < (pages ?? 0) && page < lastByOffset);

  function turnTo(wanted: number): void {
    if (wanted === page + 1 && wanted > lastByOffset && nextCursor) {
      return change(state, { page: String(wanted), after: nextCursor });
    }
    const reached = Math.min(wanted, pages ?? wanted, lastByOffset);
    change(state, { page: reached > 1 ? String(reached) : undefined });
  }
  return (
    <div class="row pager">
      <span class="grow muted" role="status">
        {length > 0 && `${(before + 1).toLocaleString()}–${(before + length).toLocaleString()}`}
        {length > 0 && count !== undefined && ` of ${count.toLocaleString()}`}
      </span>
      <select
        aria-label="Rows on a page"
        value={size}
        onChange={(event) => change(state, { size: event.currentTarget.value })}
      >
        {[...new Set([...PAGE_SIZES.filter((one) => one <= limits.maxPageSize), size])].map((one) => (
          <option key={one} value={one}>{one} per page</option>
        ))}
      </select>
      <Button small icon="left" label="Previous page" disabled={page === 1} onClick={() => turnTo(page - 1)} />
      <input
        key={page}
        aria-label="Page"
        inputMode="numeric"
        defaultValue={page}
        onChange={({ currentTarget }) => {
          turnTo(parseInt(currentTarget.value) || page);
          currentTarget.value = String(page);
        }}
      />
      {pages !== undefined && <span class="muted">of {pages.toLocaleString()}</span>}
      <Button small icon="right" label="Next page" disabled={!hasNext} onClick={() => turnTo(page + 1)} />
    </div>
  );
}
