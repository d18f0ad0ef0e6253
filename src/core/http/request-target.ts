import type { Entity, VisibleFields } from "../model/entity.ts";
import type { Caller } from "../operations/access/caller.ts";
import { pairsOf } from "../query/parse-url.ts";
import type { Route } from "../routes/route.ts";
import { type Match, routeFor, type Router } from "../routes/router.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { readJson } from "./body.ts";
import { defaultStyle, type Rewrite, type StyledModel, type StyledRequest, type WireStyle } from "./style.ts";

type VisibleFieldsOf = (entity: Entity) => VisibleFields;

/** Where a request is going, in the default style's terms. */
export class RequestTarget {
  method: string;
  path: string;
  search: string;
  /** The request as its style sees it, if it is about a model. */
  styled: StyledRequest | undefined;
  readonly #request: Request;
  #rewrite: Rewrite | undefined;
  #style: WireStyle | undefined;
  /** What the style sees of each model. A field that is hidden from the caller must read as one that is not there. */
  #visibleFields: VisibleFieldsOf | undefined;

  constructor(request: Request, path: string, search: string) {
    this.#request = request;
    this.method = request.method;
    this.path = path;
    this.search = search;
  }

  /** Finds the route, after the style has rewritten the request. It uses only the fields that every caller may see. */
  resolve(router: Router, style: WireStyle, visibleFieldsByModel: VisibleFieldsOf): [Route, Match] {
    let match = router.match(this.path);
    const method = this.method === "HEAD" ? "GET" : this.method;
    const sent = match.routes.find((route) => route.method === method);
    const { generated, entity, styled } = sent ?? match.routes[0];
    if (style === defaultStyle || !generated || !entity || styled !== "all") return [routeFor(match, method), match];

    const query = Array.from(pairsOf(this.search), ([name, value]) => [name, value] as const);
    const endpoint = sent?.generated?.endpoint;
    const byFilter = endpoint?.keys.includes("confirm") ?? false;
    const csv = endpoint?.hasOtherFormat?.(this.search, this.#request.headers.get("accept")) ?? false;
    const model = styledModel(entity, (each) => this.#visibleFields!(each));
    this.styled = { method, path: this.path, operation: sent?.operation, byFilter, csv, model, query };
    this.#style = style;
    const rewrite = this.#read(visibleFieldsByModel);
    if (rewrite?.path) match = router.match(this.path = rewrite.path);
    this.method = rewrite?.method ?? this.method;
    return [routeFor(match, rewrite?.method ?? method), match];
  }

  /** The query string as the style reads it for one caller, once field rules have said what they see. */
  searchFor({ visibleFieldsByModel }: Caller): string {
    if (this.styled && visibleFieldsByModel && visibleFieldsByModel !== this.#visibleFields) {
      this.#read(visibleFieldsByModel);
    }
    return this.search;
  }

  #read(visibleFieldsByModel: VisibleFieldsOf): Rewrite | undefined {
    this.#visibleFields = visibleFieldsByModel;
    const rewrite = this.#rewrite = this.styled && this.#style?.read?.(this.styled);
    if (rewrite?.query) this.search = rewrite.query.map((pair) => pair.map(encoded).join("=")).join("&");
    return rewrite;
  }

  /** The body: JSON, unless its route reads it in another way. */
  body({ limits, generated, operation }: Route, caller: Caller): Promise<unknown> {
    if (generated?.endpoint.readBody) return generated.endpoint.readBody(this.#request, limits);
    const sent = readJson(this.#request, limits);
    const { styled } = this;
    return !styled ? sent : sent.then(async (body) => {
      // Middleware may ask for a search before the field rules have run.
      const { fieldRules } = caller.runtime;
      if (operation === "search" && !caller.visibleFieldsByModel && !fieldRules.isEmpty) {
        this.#read(await fieldRules.decide(caller.context));
      }
      Object.assign(styled, { body });
      return this.#rewrite?.body ? this.#rewrite.body(body) : body;
    });
  }
}

/** A style may have taken the text from JSON, which can contain characters that a URL cannot. */
function encoded(text: string): string {
  // A style in plain JavaScript may give a number.
  if (!String(text).isWellFormed()) throw new InvalidQueryError("A parameter cannot hold a lone surrogate");
  return encodeURIComponent(text);
}

/** What a style may know of a model. */
export function styledModel(entity: Entity, visibleFieldsOf: VisibleFieldsOf = ({ exposed }) => exposed): StyledModel {
  const { name, exposed, defaultSort, limits } = entity;
  return {
    name,
    entity,
    address: exposed.address.map((attribute) => attribute.name),
    defaultSort,
    maxPageSize: limits.maxPageSize,
    typeOf: (field) => visibleFieldsOf(entity).attributes.get(field)?.field.type.kind,
    related(relation) {
      const target = visibleFieldsOf(entity).relations.get(relation)?.target;
      return target && styledModel(target, visibleFieldsOf);
    },
  };
}
