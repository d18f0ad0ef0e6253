import type { Connection } from "../compiler/driver.ts";

/** How long statements may follow each other before the event loop gets a turn. */
const SLICE_MILLISECONDS = 10;

/**
 * Makes the `pause` of a database that runs within the process. Its statements wait for no I/O, so a series of them
 * would otherwise keep timers and sockets waiting until its end.
 */
export function timeSliced(share: () => Promise<void>): NonNullable<Connection["pause"]> {
  // An import would keep a Worker with no Node flag from loading.
  const nextTurn: (task: () => void) => unknown = globalThis.process?.getBuiltinModule?.("node:timers").setImmediate ??
    setTimeout;
  let sliceEnd: number | undefined;
  const endSlice = (): void => void (sliceEnd = undefined);

  function startSlice(): undefined {
    sliceEnd = performance.now() + SLICE_MILLISECONDS;
    nextTurn(endSlice);
  }

  return ({ mayShare }) => {
    if (sliceEnd === undefined) return startSlice();
    if (performance.now() <= sliceEnd) return undefined;
    return (mayShare ? share() : new Promise<void>((resolve) => nextTurn(resolve))).then(startSlice);
  };
}
