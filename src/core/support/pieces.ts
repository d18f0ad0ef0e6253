/** About how many characters are sent at once. */
export const PIECE = 64_000;

/** Joins short texts, so that each piece is worth sending. */
export function* inPieces(parts: Iterable<string>): Generator<string> {
  let piece = "";
  for (const part of parts) {
    piece += part;
    if (piece.length < PIECE) continue;
    yield piece;
    piece = "";
  }
  if (piece !== "") yield piece;
}

/** A stream that pulls a piece only when it is read, so a slow or disconnected client causes no work. */
export function streamOf(pieces: Iterator<string> | AsyncIterator<string>, first?: string): ReadableStream<Uint8Array> {
  const encoder = new TextEncoder();
  let cancelled = false;
  return new ReadableStream({
    start: (controller) => void (first && controller.enqueue(encoder.encode(first))),
    async pull(controller) {
      const { done, value } = await pieces.next();
      if (cancelled) return;
      if (done) controller.close();
      else controller.enqueue(encoder.encode(value));
    },
    cancel: () => void (cancelled = true),
  }, { highWaterMark: 0 });
}

/** Bun sends a longer text that comes after any wait in two dozen packets, but a stream in three. */
const MAX_TEXT_BODY = "Bun" in globalThis ? 15_000 : Infinity;

/** Text in the form in which the runtime sends it fastest. */
export function bodyOf(text: string): string | ReadableStream<Uint8Array> {
  if (text.length <= MAX_TEXT_BODY) return text;
  return new ReadableStream({
    start(controller) {
      controller.enqueue(new TextEncoder().encode(text));
      controller.close();
    },
  });
}
