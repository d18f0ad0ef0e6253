import assert from "node:assert/strict";

/** Reads server-sent events. It skips comments, but keeps the last id of any block, as a browser does. */
export function eventsOf(response: Response) {
  assert.equal(response.status, 200);
  assert.equal(response.headers.get("content-type"), "text/event-stream");
  const reader = response.body!.getReader();
  const decoder = new TextDecoder();
  let text = "";
  const events = {
    lastId: undefined as string | undefined,
    /** The lines of the next block, or `undefined` at the end of the stream. */
    async block(): Promise<string[] | undefined> {
      while (!text.includes("\n\n")) {
        const { value } = await reader.read();
        if (!value) return undefined;
        text += decoder.decode(value, { stream: true });
      }
      const end = text.indexOf("\n\n");
      const lines = text.slice(0, end).split("\n");
      text = text.slice(end + 2);
      events.lastId = lines.find((line) => line.startsWith("id: "))?.slice(4) ?? events.lastId;
      return lines;
    },
    /** The data of the next event. */
    async next() {
      for (let lines, beats = 0; (lines = await events.block()); beats++) {
        assert.ok(beats < 200, "Only heartbeats came");
        const data = lines.find((line) => line.startsWith("data: "));
        if (data) return JSON.parse(data.slice(6));
      }
    },
    close: () => reader.cancel(),
  };
  return events;
}
