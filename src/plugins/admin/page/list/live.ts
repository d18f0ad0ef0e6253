import { useEffect, useRef, useState } from "preact/hooks";
import { ApiError, type Loading, send } from "../api.ts";
import type { ModelInfo } from "../models.ts";

const SHORTEST_PAUSE = 300;
const FIRST_WAIT = 1000;
const LONGEST_WAIT = 30_000;

/** Follows a model's feed while the tab is visible. `changes` grows whenever its rows may have changed. */
export function useLive(model: ModelInfo): { isLive: boolean; changes: number } {
  const [isLive, setLive] = useState(false);
  const [changes, setChanges] = useState(0);
  useEffect(() => {
    if (!model.operations.includes("changes")) return;
    let controller = new AbortController();
    // A browser has six connections to a server for all its tabs, so a hidden tab gives its own back.
    function restart(): void {
      controller.abort();
      controller = new AbortController();
      if (!document.hidden) follow(model, controller.signal, () => setChanges((n) => n + 1), setLive);
    }
    restart();
    document.addEventListener("visibilitychange", restart);
    return () => {
      controller.abort();
      document.removeEventListener("visibilitychange", restart);
    };
  }, [model]);
  return { isLive, changes };
}

/**
 * Reloads after changes. It waits for the loads under way, which a busy table would otherwise abort for ever, and then
 * for some times as long as they took, so that a slow query does not keep the database busy.
 */
export function useReloadAfter(changes: number, loads: readonly Loading<unknown>[], reload: () => void): void {
  const [seen, setSeen] = useState(changes);
  const latest = useRef(changes);
  latest.current = changes;
  const isDue = seen !== changes && !loads.some(({ loading }) => loading);
  useEffect(() => {
    if (!isDue) return;
    const wait = loads.reduce((sum, { milliseconds }) => sum + 4 * milliseconds, SHORTEST_PAUSE);
    const timer = setTimeout(() => (setSeen(latest.current), reload()), wait);
    return () => clearTimeout(timer);
  }, [isDue, seen]);
}

/** `EventSource` cannot send a token. Entries are not read, since the list has to be sorted and paged anew anyway. */
async function follow(
  { path }: ModelInfo,
  signal: AbortSignal,
  onChange: () => void,
  setLive: (isLive: boolean) => void,
): Promise<void> {
  for (let wait = FIRST_WAIT; !signal.aborted; wait = Math.min(wait * 2, LONGEST_WAIT)) {
    try {
      const { body } = await send(`${path}/_changes`, { headers: { accept: "text/event-stream" }, signal });
      const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
      setLive(true);
      wait = FIRST_WAIT;
      // Rows may have changed while there was no stream.
      onChange();
      for (let chunk, rest = ""; (chunk = await reader?.read())?.value !== undefined;) {
        const lines = (rest + chunk?.value).split("\n");
        rest = lines.pop() ?? "";
        if (lines.some((line) => line.startsWith("data:"))) onChange();
      }
    } catch (error) {
      if (signal.aborted) return;
      setLive(false);
      if (error instanceof ApiError && error.status >= 400 && error.status < 429) return;
    }
    await new Promise((resolve) => setTimeout(resolve, wait));
  }
}
