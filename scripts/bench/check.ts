import assert from "node:assert/strict";
import { type Call, ONCE } from "./calls.ts";
import type { Data } from "./data.ts";
import { fill, listed, type RequestName, REQUESTS, turnOf } from "./requests.ts";

/** Sends a request once, and throws unless the answer has the right rows. It gives the answer's headers. */
export async function checkAnswer(address: string, request: RequestName, call: Call, data: Data): Promise<Headers> {
  const turn = turnOf(data, 1);
  const { method } = call;
  const headers = { ...call.headers, ...ONCE };
  const body = call.body && fill(call.body, turn);
  const response = await fetch(address + fill(call.path, turn), { method, headers, body, redirect: "manual" });
  if (!response.ok) throw new Error(`The answer was ${response.status} ${await response.text()}`);

  const answer = await response.json();
  assert.deepEqual(call.rows(answer), REQUESTS[request].expected(data, turn));
  if (call.count) assert.equal(call.count(answer, response.headers), listed(data).length);
  return response.headers;
}
