import { useEffect, useState } from "preact/hooks";
import { ApiError, send } from "../api.ts";
import type { ModelInfo } from "../models.ts";

const FIRST_WAIT = 1000;
const LONGEST_WAIT = 30_000;

/** Follows a model's feed while the tab is visible, and says whether it is connected. */
export function useLive(model: ModelInfo, onChange: () => void): boolean {
  const [isLive, setLive] = useState(false);
  useEffect(() => {
    if (!model.operations.includes("changes")) return;
    let controller = new AbortController();
    // A browser has six connections to a server for all its tabs, so a hidden tab gives its own back.
    function restart(): void {
      controller.abort();
      controller = new AbortController();
      if (!document.hidden) follow(model, controller.signal, onChange, setLive);
    }
    restart();
    document.addEventListener("visibilitychange", restart);
    return () => {
      controller.abort();
      document.removeEventListener("visibilitychange", restart);
    };
  }, [model]);
  return isLive;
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
