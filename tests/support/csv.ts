import assert from "node:assert/strict";
import type { Answer, clientOf } from "./client.ts";

type Sender = Pick<ReturnType<typeof clientOf>, "raw">;

/** Posts a file. */
export function upload(client: Sender, path: string, file: string | Uint8Array, headers: Record<string, string> = {}) {
  return client.raw(path, {
    method: "POST",
    body: file as string,
    headers: { "content-type": "text/csv", ...headers },
  });
}

/** The text of a file with these lines, as an export ends them. */
export const lines = (...all: string[]) => all.map((line) => `${line}\r\n`).join("");

/** Asserts that an answer is a problem whose errors lie at these places, each as `[line, column]`. */
export function assertFault(answer: Answer, code: string, detail: RegExp, ...places: (number | undefined)[][]) {
  assert.equal(answer.body?.code, code, answer.text.slice(0, 600));
  assert.match(answer.body.detail, detail);
  if (places.length === 0) return;
  const found = answer.body.errors.map(({ line, column }: Record<string, number>) => [line, column]);
  assert.deepEqual(found, places.map(([line, column]) => [line, column]), answer.text.slice(0, 600));
}
