import type { Entity } from "../model/entity.ts";
import { pairsOf } from "../query/parse-url.ts";
import { asksForCsv } from "../routes/formats.ts";
import type { Route } from "../routes/route.ts";
import { type Match, routeFor, type Router } from "../routes/router.ts";
import { readCsv, readJson } from "./body.ts";
import { defaultStyle, type Rewrite, type Style, type StyledModel, type StyledRequest } from "./style.ts";

/** Where a request is going, in the default style's terms. */
export class Destination {
  method: string;
  path: string;
  search: string;
  /** The request as its style sees it, if it is about a model. */
  styled: StyledRequest | undefined;
  readonly #request: Request;
  #rewrite: Rewrite | undefined;

  constructor(request: Request, path: string, search: string) {
    this.#request = request;
    this.method = request.method;
    this.path = path;
    this.search = search;
  }

  /** Finds its route, once the style has had its say. */
  resolve(router: Router, style: Style): [Route, Match] {
    let match = router.match(this.path);
    const method = this.method === "HEAD" ? "GET" : this.method;
    const sent = match.routes.find((route) => route.method === method);
    const { generated, entity } = sent ?? match.routes[0];
    // No style has a form for an import, whose errors need their lines and columns.
    if (style === defaultStyle || !generated || generated.csv === "body") return [routeFor(match, method), match];

    const query = Array.from(pairsOf(this.search), ([name, value]) => [name, value] as const);
    const byFilter = sent?.generated?.keys.includes("confirm") ?? false;
    const csv = sent?.generated?.csv === "answer" && asksForCsv(this.search, this.#request.headers.get("accept"));
    const model = styledModel(entity!);
    this.styled = { method, path: this.path, operation: sent?.operation, byFilter, csv, model, query };
    const rewrite = this.#rewrite = style.read?.(this.styled);
    if (rewrite?.query) this.search = rewrite.query.map((pair) => pair.map(encodeURIComponent).join("=")).join("&");
    if (rewrite?.path) match = router.match(this.path = rewrite.path);
    this.method = rewrite?.method ?? this.method;
    return [routeFor(match, rewrite?.method ?? method), match];
  }

  /** The body: JSON, but for an import. */
  body({ limits, generated }: Route): Promise<unknown> {
    if (generated?.csv === "body") return readCsv(this.#request, limits);
    const sent = readJson(this.#request, limits);
    return !this.styled ? sent : sent.then((body) => {
      Object.assign(this.styled!, { body });
      return this.#rewrite?.body ? this.#rewrite.body(body) : body;
    });
  }
}

/** What a style may know of a model. */
export function styledModel({ name, exposed, defaultSort, limits }: Entity): StyledModel {
  return {
    name,
    address: exposed.address.map((attribute) => attribute.name),
    defaultSort,
    maxPageSize: limits.maxPageSize,
    typeOf: (field) => exposed.attributes.get(field)?.field.type.kind,
    related(relation) {
      const target = exposed.relations.get(relation)?.target;
      return target && styledModel(target);
    },
  };
}
