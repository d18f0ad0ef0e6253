// Stands for `node:test` inside workerd. The runner asks for the list of tests, and then for each by its number.
const tests: { name: string; body: () => unknown }[] = [];

export function test(name: string, body: () => unknown) {
  tests.push({ name, body });
}

async function run(number: number) {
  try {
    await tests[number].body();
    return new Response("passed");
  } catch (error) {
    const { stack, cause } = error as Error;
    return new Response(`${stack}${cause ? `\ncaused by ${(cause as Error).stack}` : ""}`, { status: 500 });
  }
}

const numberIn = (request: Request) => new URL(request.url).pathname.slice(1);

/** The storage of the Durable Object that the present test runs in. */
export let objectStorage: unknown;

export class TestObject {
  constructor(state: { storage: unknown }) {
    objectStorage = state.storage;
  }

  fetch(request: Request) {
    return run(Number(numberIn(request)));
  }
}

export default {
  fetch(request: Request, { OBJECTS }: { OBJECTS: { getByName(name: string): { fetch: typeof fetch } } }) {
    const number = numberIn(request);
    if (number === "") return Response.json(tests.map(({ name }) => name));
    const inObject = tests[Number(number)].name.endsWith("[durable-object]");
    return inObject ? OBJECTS.getByName(number).fetch(request) : run(Number(number));
  },
};
