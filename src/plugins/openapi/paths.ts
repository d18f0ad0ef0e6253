import type { Route } from "../../core/routes/route.ts";
import { componentName, UniqueNames } from "./names.ts";
import type { OpenApiOperation, OpenApiParameter } from "./operation.ts";

/** The document's `paths`: operations by path template and method. */
export function pathsOf(
  routes: readonly Route[],
  prefix: string,
  describe: (route: Route) => OpenApiOperation,
): Record<string, Record<string, object>> {
  // OpenAPI takes paths that differ only in the names of their parameters for one.
  const byShape = Map.groupBy(routes, ({ path }) => path.replace(/\/:\w+/g, "/:"));
  return Object.fromEntries(Array.from(byShape, ([shape, alike]) => {
    const operations = alike.map(describe);
    const segments = sharedSegments(operations);
    const item = operations.map((
      operation,
      i,
    ) => [alike[i].method.toLowerCase(), withPathParameters(operation, segments)]);
    return [templateOf(prefix + shape, segments), Object.fromEntries(item)];
  }));
}

/** The parameters of each path segment, taken from the first operation that has the most of them. */
function sharedSegments(operations: readonly OpenApiOperation[]): OpenApiParameter[][] {
  const names = new UniqueNames();
  return operations[0].inPath.map((_, i) => {
    const [fullest] = operations.map(({ inPath }) => inPath[i]).sort((a, b) => b.length - a.length);
    return fullest.map((parameter) => ({ ...parameter, name: names.claim(componentName(parameter.name ?? "")) }));
  });
}

/** Such as `/api/orders/{id}/lines/{orderId},{sku}`. Clients would encode a comma within one parameter. */
function templateOf(shape: string, segments: readonly OpenApiParameter[][]): string {
  const texts = segments.map((segment) => segment.map(({ name }) => `{${name}}`).join(","));
  return encodeURI(shape).replaceAll("/:", () => `/${texts.shift()}`);
}

/** An operation with the parameters of its path under the template's names. */
function withPathParameters(
  { inPath, ...operation }: OpenApiOperation,
  segments: readonly OpenApiParameter[][],
): object {
  const named = segments.flatMap((segment, i) => {
    const own = inPath[i].length === segment.length ? inPath[i] : segment;
    return own.map((parameter, part) => ({ ...parameter, name: segment[part].name, in: "path", required: true }));
  });
  return { ...operation, parameters: [...named, ...operation.parameters] };
}
