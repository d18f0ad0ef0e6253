import type { Entity } from "../../model/entity.ts";
import { ALWAYS, and, type Filter, NEVER } from "../../query/filter.ts";
import { ForbiddenError, type HttpError, UnauthorizedError } from "../../support/errors.ts";
import { didYouMean, show } from "../../support/text.ts";
import type { Action, ScopeUse } from "../config/options.ts";
import { Restrictor } from "./restrict.ts";
import { parseServerFilter } from "../config/server-filter.ts";
import type { Session } from "./caller.ts";

/** The rows that a session may do something to, or `false` where it may not do that at all. */
export async function ruleOf(session: Session, entity: Entity, action: Action): Promise<Filter | false> {
  const rule = session.trusted || session.policyOf(entity).rule(action);
  if (typeof rule === "boolean") return rule && ALWAYS;
  const key = `${action} ${entity.index}`;
  let decided = session.decided.get(key);
  if (decided === undefined) {
    const given = typeof rule === "function" ? await rule(session.context) : rule;
    const what = `The ${action} rule of ${entity.name}`;
    decided = typeof given === "boolean" ? given && ALWAYS : serverFilter(session, entity, given, what, true);
    session.decided.set(key, decided);
  }
  return decided;
}

/** The rows that a session may do something to. Throws where it may not do that at all. */
export async function allow(session: Session, entity: Entity, action: Action): Promise<Filter> {
  const rule = await ruleOf(session, entity, action);
  if (rule === false) throw denial(session, `${action} ${entity.name}`);
  if (!session.trusted && !session.faces && !session.runtime.fieldRules.isEmpty) {
    session.faces = await session.runtime.fieldRules.decide(session.context);
  }
  return rule;
}

/** 401 where signing in might help, and else 403. */
export function denial(session: Session, what: string): HttpError {
  return session.user === undefined
    ? new UnauthorizedError(`Sign in to ${what}`)
    : new ForbiddenError(`You may not ${what}`);
}

/** The rows of a model that exist for a session wherever it is not the subject of the request. */
export async function visibleOf(session: Session, entity: Entity): Promise<Filter> {
  const policy = session.policyOf(entity);
  const key = `visible ${entity.index}`;
  let visible = session.decided.get(key);
  if (!visible) {
    const rule = await ruleOf(session, entity, "read") || NEVER;
    const scoped = session.trusted || rule === NEVER ? ALWAYS : await scopesOf(session, entity, policy.scopes());
    session.decided.set(key, visible = and(rule, policy.undeleted, scoped));
  }
  return visible;
}

/** The rows within all of some scopes. */
export async function scopesOf(session: Session, entity: Entity, uses: readonly ScopeUse[]): Promise<Filter> {
  const { scopes = {} } = session.policyOf(entity).options;
  const filters: Filter[] = [];
  for (const use of uses) {
    const { name, args = [] } = typeof use === "string" ? { name: use } : use;
    const scope = scopeNamed(entity, scopes, name);
    const given = typeof scope === "function" ? await scope(session.context, ...args) : scope;
    filters.push(serverFilter(session, entity, given, `The scope ${name} of ${entity.name}`, false));
  }
  return and(...filters);
}

/** A scope by its name. One that does not exist throws, as going on without it would show too much. */
export function scopeNamed<Scope>(entity: Entity, scopes: Readonly<Record<string, Scope>>, name: string): Scope {
  if (Object.hasOwn(scopes, name)) return scopes[name];
  throw new TypeError(`${entity.name} has no scope ${show(name)}${didYouMean(String(name), Object.keys(scopes))}`);
}

/** A filter of the application's. Through relations it sees every row that is not soft-deleted. */
export function serverFilter(session: Session, entity: Entity, input: unknown, what: string, isRule: boolean): Filter {
  const restrictor = new Restrictor((related) => session.policyOf(related).undeleted, true);
  return restrictor.filter(parseServerFilter(entity, input, what, isRule));
}
