/** One server-sent event. A heartbeat has no `data`. */
export interface ServerEvent {
  readonly id?: string;
  readonly data?: string;
}

/** Reads a `text/event-stream` body, and gives the events that each chunk completes. It ends when `signal` aborts. */
export async function* readEvents(
  body: ReadableStream<Uint8Array>,
  signal: AbortSignal,
): AsyncGenerator<ServerEvent[]> {
  const reader = body.getReader();
  // A handler in the same process, as `api.fetch` is, does not end its body when the request is aborted.
  const cancel = (): void => void reader.cancel().catch(() => {});
  signal.addEventListener("abort", cancel);
  const decoder = new TextDecoder();
  let rest = "";
  try {
    while (!signal.aborted) {
      const { done, value } = await reader.read();
      if (done) return;
      const blocks = (rest + decoder.decode(value, { stream: true })).split(/\r?\n\r?\n/);
      rest = blocks.pop() ?? "";
      yield blocks.map(parseEvent);
    }
  } finally {
    signal.removeEventListener("abort", cancel);
    cancel();
  }
}

function parseEvent(block: string): ServerEvent {
  const event: { id?: string; data?: string } = {};
  for (const line of block.split(/\r?\n/)) {
    const [, name, value] = /^(id|data): ?(.*)$/s.exec(line) ?? [];
    if (name === "id") event.id = value;
    if (name === "data") event.data = event.data === undefined ? value : `${event.data}\n${value}`;
  }
  return event;
}
