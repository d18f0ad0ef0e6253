import assert from "node:assert/strict";

export const ORIGIN = "http://localhost";

export interface Answer {
  status: number;
  headers: Headers;
  text: string;
  // deno-lint-ignore no-explicit-any
  body: any;
}

/** A request with what must, and must not, be in its answer. */
export interface Case {
  /** Such as `"GET /api/posts"`. */
  request: string;
  body?: unknown;
  headers?: Record<string, string>;
  status: number;
  /** Values by dotted path, where `*` maps over an array. A regular expression must match. */
  expect?: Record<string, unknown>;
  absent?: string[];
}

/** Talks to a handler as a caller would. */
export function clientOf(
  fetch: (request: Request) => Response | Promise<Response>,
  always: Record<string, string> = {},
) {
  async function raw(path: string, init: RequestInit = {}): Promise<Answer> {
    const headers = { ...always, ...init.headers as Record<string, string> };
    const response = await fetch(new Request(ORIGIN + path, { ...init, headers }));
    const text = await response.text();
    const isJson = text !== "" && response.headers.get("content-type")?.match(/\bjson\b/);
    return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : undefined };
  }

  function send(request: string, body?: unknown, headers: Record<string, string> = {}) {
    const [, method, path] = /^(\w+) (.*)$/s.exec(request)!;
    if (body === undefined) return raw(path, { method, headers });
    return raw(path, {
      method,
      body: JSON.stringify(body),
      headers: { "content-type": "application/json", ...headers },
    });
  }

  /** The `data` of a request that must succeed. */
  async function data(request: string, body?: unknown) {
    const answer = await send(request, body);
    assert.ok(answer.status < 300, `${request} gave ${answer.text}`);
    return answer.body.data;
  }

  async function check(...cases: Case[]) {
    for (const { request, body, headers, status, expect = {}, absent = [] } of cases) {
      const answer = await send(request, body, headers);
      const told = `${request.slice(0, 300)} ${JSON.stringify(body)?.slice(0, 300) ?? ""}\n  gave ${
        answer.text.slice(0, 600)
      }`;
      assert.equal(answer.status, status, `${told}\n  where the status should be ${status}`);
      for (const [path, want] of Object.entries(expect)) {
        const got = pick(answer.body, path.split("."));
        if (want instanceof RegExp) assert.match(String(got), want, `${told}\n  where ${path} should match ${want}`);
        else assert.deepEqual(got, want, `${told}\n  where ${path} should be ${JSON.stringify(want)}`);
      }
      for (const text of absent) assert.ok(!answer.text.includes(text), `${told}\n  which should not hold ${text}`);
    }
  }

  return { raw, send, data, check };
}

// deno-lint-ignore no-explicit-any
function pick(value: any, [key, ...rest]: string[]): unknown {
  if (key === undefined) return value;
  return key === "*" ? value?.map((item: unknown) => pick(item, rest)) : pick(value?.[key], rest);
}

/** A case that must be refused with a code, and a detail that names the cause. */
export function refused(request: string, status: number, code: string, detail: RegExp, body?: unknown): Case {
  return { request, body, status, expect: { code, detail, status } };
}
