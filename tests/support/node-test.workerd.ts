// Stands for `node:test` inside workerd. The runner asks for the list of tests, and then for each by its number.
const tests: { name: string; body: () => unknown }[] = [];

export function test(name: string, body: () => unknown) {
  tests.push({ name, body });
}

export default {
  async fetch(request: Request) {
    const number = new URL(request.url).pathname.slice(1);
    if (number === "") return Response.json(tests.map(({ name }) => name));
    try {
      await tests[Number(number)].body();
      return new Response("passed");
    } catch (error) {
      const { stack, cause } = error as Error;
      return new Response(`${stack}${cause ? `\ncaused by ${(cause as Error).stack}` : ""}`, { status: 500 });
    }
  },
};
