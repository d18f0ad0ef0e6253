// One round of fuzzing: a seed, an empty database, and some hundreds of requests. It needs only web standards.
import { createApi, type Database } from "restmill";
import { apialize, defaultStyle, hiroki } from "restmill/styles";
import { fill, models } from "./models.ts";
import { Random } from "./random.ts";
import { type Input, MAKERS, Spoiler } from "./requests.ts";
import { subjectOf } from "./valid.ts";

/** For each parser: the requests sent, and those that it let through. */
export type Counts = Record<string, { sent: number; passed: number }>;

export interface Round {
  readonly seed: number;
  readonly requests: number;
  /** Gives a `Database` over the same empty one each time. */
  connect(): Database;
  readonly counts: Counts;
  /** Is told of each request before it is sent. */
  readonly onRequest?: (described: string) => void;
}

/** Only the database can give these, beside success. */
const PAST_THE_PARSERS = [409, 412];
const SHARED_OBJECTS = [Object, Array, Function, String, Number, Map, Promise].flatMap((
  type,
) => [type, type.prototype]);

const sharedState = () =>
  SHARED_OBJECTS.flatMap((shared) => [
    Object.getPrototypeOf(shared),
    ...Reflect.ownKeys(shared).flatMap((key) => [key, Object.getOwnPropertyDescriptor(shared, key)!.value]),
  ]);

/** Gives each fault, with the request that showed it. */
export async function fuzz({ seed, requests, connect, counts, onRequest }: Round): Promise<string[]> {
  const logged: string[] = [];
  const logger = { error: (line: string) => void logged.push(line) };
  const options = { models, logger, bulk: true, idempotency: true };
  const apis = {
    default: createApi({ ...options, database: connect(), style: defaultStyle, migrate: "auto" }),
    apialize: createApi({ ...options, database: connect(), style: apialize }),
    hiroki: createApi({ ...options, database: connect(), style: hiroki }),
  };
  function send({ style = "default", method, path, headers, body }: Input) {
    const init = { method, headers: { "content-type": "application/json", ...headers }, body: body as string };
    return apis[style].fetch(new Request(`http://localhost/api${path}`, init));
  }

  const random = new Random(seed);
  const makers = Object.entries(MAKERS);
  const faults: string[] = [];
  try {
    await fill(apis.default);
    const before = sharedState();
    for (let i = 0; i < requests; i++) {
      const [parser, make] = makers[i % makers.length];
      const input = await make(new Spoiler(random), subjectOf(random), send);
      const described = `seed ${seed}, request ${i} (${parser}): ${describe(input)}`;
      onRequest?.(described);
      const count = counts[parser] ??= { sent: 0, passed: 0 };
      count.sent++;
      try {
        const status = await statusOf(await send(input));
        if (status < 400 || PAST_THE_PARSERS.includes(status)) count.passed++;
        if (status >= 500 || logged.length > 0) throw new Error(`${status}: ${logged.splice(0)}`);
      } catch (error) {
        faults.push(`${described}\n  ${(error as Error).message}`);
      }
      const after = sharedState();
      if (after.length !== before.length || after.some((value, at) => !Object.is(value, before[at]))) {
        return [...faults, `${described}\n  changed a built-in prototype`];
      }
    }
    return faults;
  } finally {
    for (const api of Object.values(apis)) await api.close();
  }
}

/** Throws unless the body can be read to its end, as what it says that it is. */
async function statusOf(response: Response) {
  const text = await response.text();
  if (text !== "" && response.headers.get("content-type")?.includes("json")) JSON.parse(text);
  return response.status;
}

function describe({ body, ...rest }: Input) {
  const text = body instanceof Uint8Array
    ? { latin1: Array.from(body, (byte) => String.fromCharCode(byte)).join("") }
    : body;
  return JSON.stringify({ ...rest, body: text });
}

/** The parsers for which the requests were too nearly all bad, or all good, to test much. */
export function poorlyTested(counts: Counts): string[] {
  return Object.keys(MAKERS).flatMap((parser) => {
    const { sent, passed } = counts[parser] ?? { sent: 0, passed: 0 };
    return passed > 0.2 * sent && passed < 0.9 * sent
      ? []
      : `${parser}: ${passed} of ${sent} requests got past the parsers`;
  });
}
