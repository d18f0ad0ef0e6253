import type { Entity } from "../../model/entity.ts";
import { ALWAYS, and, type Filter, NEVER } from "../../query/filter.ts";
import { ForbiddenError, type HttpError, UnauthorizedError } from "../../support/errors.ts";
import { didYouMean, show } from "../../support/text.ts";
import type { Action, ScopeUse } from "../config/options.ts";
import { Restrictor } from "./restrict.ts";
import { type FilterSource, parseServerFilter } from "../config/server-filter.ts";
import type { Caller } from "./caller.ts";

/** The rows on which a caller may perform an action, or `false` if the action is denied outright. */
export function ruleOf(caller: Caller, entity: Entity, action: Action): Filter | false | Promise<Filter | false> {
  const rule = caller.trusted || caller.configOf(entity).rule(action);
  if (typeof rule === "boolean") return rule && ALWAYS;
  const key = action + entity.index;
  return caller.decided.get(key) ?? decide();

  async function decide(): Promise<Filter | false> {
    const given = typeof rule === "function" ? await rule(caller.context) : rule;
    const what = `The ${action} rule of ${entity.name}`;
    const decided = typeof given === "boolean"
      ? given && ALWAYS
      : serverFilter(caller, entity, given, { what, isRule: true });
    caller.decided.set(key, decided);
    return decided;
  }
}

/** The rows on which a caller may perform an action. Throws if the action is denied outright. */
export async function allow(caller: Caller, entity: Entity, action: Action): Promise<Filter> {
  const found = ruleOf(caller, entity, action);
  const rule = found instanceof Promise ? await found : found;
  if (rule === false) throw denial(caller, `${action} ${entity.name}`);
  if (!caller.trusted && !caller.visibleFieldsByModel && !caller.runtime.fieldRules.isEmpty) {
    caller.visibleFieldsByModel = await caller.runtime.fieldRules.decide(caller.context);
  }
  return rule;
}

/** 401 where signing in might help, and else 403. */
export function denial(caller: Caller, what: string): HttpError {
  return caller.user === undefined
    ? new UnauthorizedError(`Sign in to ${what}`)
    : new ForbiddenError(`You may not ${what}`);
}

/** The rows of a model that a caller can see through a relation. */
export async function visibleOf(caller: Caller, entity: Entity): Promise<Filter> {
  const config = caller.configOf(entity);
  const key = `visible ${entity.index}`;
  let visible = caller.decided.get(key);
  if (!visible) {
    const rule = await ruleOf(caller, entity, "read") || NEVER;
    const scoped = caller.trusted || rule === NEVER ? ALWAYS : await scopesOf(caller, entity, config.scopes());
    caller.decided.set(key, visible = and(rule, config.undeleted, scoped));
  }
  return visible;
}

/** The rows within all of some scopes. */
export async function scopesOf(caller: Caller, entity: Entity, uses: readonly ScopeUse[]): Promise<Filter> {
  const { scopes = {} } = caller.configOf(entity).options;
  const filters: Filter[] = [];
  for (const use of uses) {
    const { name, args = [] } = typeof use === "string" ? { name: use } : use;
    const scope = scopeNamed(entity, scopes, name);
    const given = typeof scope === "function" ? await scope(caller.context, ...args) : scope;
    filters.push(serverFilter(caller, entity, given, { what: `The scope ${name} of ${entity.name}` }));
  }
  return and(...filters);
}

/** A scope by its name. One that does not exist throws, as going on without it would show too much. */
export function scopeNamed<Scope>(entity: Entity, scopes: Readonly<Record<string, Scope>>, name: string): Scope {
  if (Object.hasOwn(scopes, name)) return scopes[name];
  throw new TypeError(`${entity.name} has no scope ${show(name)}${didYouMean(String(name), Object.keys(scopes))}`);
}

/** A filter of the application's. Through relations it sees every row that is not soft-deleted. */
export function serverFilter(caller: Caller, entity: Entity, input: unknown, source: FilterSource): Filter {
  const restrictor = new Restrictor((related) => caller.configOf(related).undeleted, true);
  return restrictor.filter(parseServerFilter(entity, input, source));
}
