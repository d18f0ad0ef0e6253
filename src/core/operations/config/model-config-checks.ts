import { fieldsNamed } from "../../model/definition.ts";
import type { Entity } from "../../model/entity.ts";
import { isRequired, isWritable } from "../../model/field.ts";
import { NO_LIMITS } from "../../model/limits.ts";
import { isSetByServer } from "../../model/visible-fields.ts";
import { PICK_FILTERS } from "../../query/filter.ts";
import { parseSort } from "../../query/parse-sort.ts";
import {
  A_BOOLEAN,
  A_FUNCTION,
  AN_OBJECT,
  type ConfigErrors,
  each,
  ONE_OR_MORE_NAMES,
  type OptionCheck,
} from "../../support/config-errors.ts";
import { isHttpError } from "../../support/errors.ts";
import { messageOf } from "../../support/errors.ts";
import { isPlainObject, toList } from "../../support/objects.ts";
import { didYouMean, show } from "../../support/text.ts";
import type { ModelConfig } from "./model-config.ts";
import { type Action, OPERATIONS, type ScopeUse } from "./options.ts";
import { parseServerFilter } from "./server-filter.ts";

const WRITES: readonly Action[] = ["create", "update", "delete"];
const KEYS = ["read", ...WRITES, "write"];
const isFunction = A_FUNCTION.accepts;

/** What a middleware or hook option may hold. */
export const FUNCTIONS: OptionCheck = {
  expects: "a function or a list of functions",
  accepts: (value) => toList(value).every(isFunction),
};

/** What a list of scopes may hold. */
export const SCOPES: OptionCheck = {
  expects: "a list of names, or of { name, args }",
  accepts: (value) => Array.isArray(value) && value.every((use) => typeof (use?.name ?? use) === "string"),
};

/** What may stand before a route. */
export const GUARD_OPTIONS: Readonly<Record<"permission" | "guards", OptionCheck>> = {
  permission: ONE_OR_MORE_NAMES,
  guards: { expects: "a list of functions", accepts: (value) => Array.isArray(value) && value.every(isFunction) },
};

const A_RULE: OptionCheck = {
  expects: "true, false, a filter, or a function that gives one",
  accepts: (value) => typeof value === "boolean" || isPlainObject(value) || isFunction(value),
};
const A_FIELD_RULE: OptionCheck = {
  expects: "true, false, or a function that gives either",
  accepts: (value) => typeof value === "boolean" || isFunction(value),
};
const ACCESS = { ...each(KEYS, A_RULE), fields: AN_OBJECT };
const SETTINGS = each(OPERATIONS, {
  expects: "true, false or { scopes, middleware }",
  accepts: (value) => typeof value === "boolean" || isPlainObject(value),
});

/** Notes what is wrong with a model's behaviour options, by themselves and beside the other models'. */
export function checkModelConfig(
  config: ModelConfig,
  all: ReadonlyMap<Entity, ModelConfig>,
  interactive: boolean,
  configErrors: ConfigErrors,
): void {
  checkAccess(config, configErrors);
  checkScopes(config, configErrors);
  checkSetters(config, configErrors);
  checkSoftDelete(config, configErrors);
  if (checkHooks(config, interactive, configErrors)) checkRequiredFields(config, configErrors);
  checkRelations(config.entity, all, configErrors);
  config.options.queryParams?.check(config.entity, configErrors);
}

function checkFilter(
  entity: Entity,
  where: string,
  filter: unknown,
  isRule: boolean,
  configErrors: ConfigErrors,
): void {
  if (isPlainObject(filter)) {
    checkParses(where, () => parseServerFilter(entity, filter, { what: where, isRule }), configErrors);
  }
}

function checkParses(where: string, parse: () => unknown, configErrors: ConfigErrors): void {
  try {
    parse();
  } catch (error) {
    configErrors.add(where, messageOf(error instanceof Error ? error.cause : error));
  }
}

function checkAccess({ entity, options: { access = {} } }: ModelConfig, configErrors: ConfigErrors): void {
  if (!configErrors.checkOptions(`${entity.name} access`, access, ACCESS)) return;
  const { fields = {}, ...rules } = access;
  for (const [key, rule] of Object.entries(rules)) {
    checkFilter(entity, `${entity.name} access.${key}`, rule, true, configErrors);
  }
  for (const [name, rules] of Object.entries(fields)) {
    const where = `${entity.name} access.fields.${name}`;
    if (!fieldsNamed(entity, [name], where, configErrors)) continue;
    if (!configErrors.checkOptions(where, rules, each(["read", "write"], A_FIELD_RULE)) || rules?.read === undefined) {
      continue;
    }
    if (entity.exposed.address.some((attribute) => attribute.name === name)) {
      configErrors.add(where, "it names the row, so all who read the row read it; remove its read rule");
    }
  }
}

/** A cursor shows the values of its sort, so a default sort may only use what every caller sees. */
export function checkDefaultSort(
  entity: Entity,
  visibleFieldsOf: (entity: Entity) => Entity["exposed"],
  configErrors: ConfigErrors,
): void {
  try {
    if (entity.defaultSort.length > 0) {
      parseSort(entity, undefined, { visibleFieldsOf, limits: NO_LIMITS }, entity.defaultSort);
    }
  } catch (error) {
    if (!isHttpError(error)) throw error;
    configErrors.add(`${entity.name} defaultSort`, `use fields that callers see. ${error.message}`);
  }
}

function checkScopes({ entity, options }: ModelConfig, configErrors: ConfigErrors): void {
  const { scopes = {}, defaultScopes = [], operations } = options;
  const uses: ScopeUse[] = [...defaultScopes];
  if (operations && configErrors.checkOptions(`${entity.name} operations`, operations, SETTINGS)) {
    for (const [name, setting] of Object.entries(operations)) {
      const where = `${entity.name} operations.${name}`;
      if (typeof setting !== "object") continue;
      if (
        configErrors.checkOptions(where, setting, {
          ...GUARD_OPTIONS,
          scopes: SCOPES,
          middleware: FUNCTIONS,
          validate: A_BOOLEAN,
        })
      ) {
        uses.push(...setting.scopes ?? []);
      }
    }
  }
  for (const [name, scope] of Object.entries(scopes)) {
    const where = `${entity.name} scopes.${name}`;
    if (!isPlainObject(scope) && !isFunction(scope)) {
      configErrors.add(where, "give a filter, or a function that gives one");
    }
    checkFilter(entity, where, scope, false, configErrors);
  }
  for (const name of uses.map((use) => typeof use === "string" ? use : use.name)) {
    if (Object.hasOwn(scopes, name)) continue;
    configErrors.add(
      entity.name,
      `there is no scope ${show(name)}${didYouMean(name, Object.keys(scopes)) || "; add it to scopes"}`,
    );
  }
}

function checkSetters({ entity, options: { set = {} } }: ModelConfig, configErrors: ConfigErrors): void {
  if (!configErrors.checkOptions(`${entity.name} set`, set, each(["create", "update", "write"], AN_OBJECT))) return;
  for (const [key, setters] of Object.entries(set)) {
    configErrors.checkOptions(`${entity.name} set.${key}`, setters ?? {}, each([...entity.fields.keys()], A_FUNCTION));
  }
}

function checkSoftDelete({ entity, options, deletedAt: field }: ModelConfig, configErrors: ConfigErrors): void {
  if (!options.softDelete || !fieldsNamed(entity, [options.softDelete], `${entity.name} softDelete`, configErrors)) {
    return;
  }
  if (!field) return;
  if (field.type.kind === "timestamp" && field.nullable && field.default === undefined && !isWritable(field)) return;
  configErrors.add(
    `${entity.name}.${field.name}`,
    "for softDelete, declare it as v.pipe(v.nullable(timestamp()), readOnly())",
  );
}

function checkHooks(config: ModelConfig, interactive: boolean, configErrors: ConfigErrors): boolean {
  const { entity, options: { hooks = {} } } = config;
  let sound = configErrors.checkOptions(`${entity.name} hooks`, hooks, each(KEYS, AN_OBJECT));
  for (const [key, phases = {}] of sound ? Object.entries(hooks) : []) {
    const where = `${entity.name} hooks.${key}`;
    sound = configErrors.checkOptions(where, phases, each(["before", "after", "respond", "committed"], FUNCTIONS)) &&
      sound;
    if (interactive || key === "read" || !phases.after) continue;
    configErrors.add(
      where,
      "this database has no transaction for an after hook to run in; check and add writes in before, " +
        "shape the response in respond, and act on the write in committed",
    );
  }
  return sound;
}

/** A required field that nothing can give a value would make every POST fail. */
function checkRequiredFields(config: ModelConfig, configErrors: ConfigErrors): void {
  const { entity, options } = config;
  const closed = !config.isEnabled("create") || config.rule("create") === false;
  if (closed || config.hooks("create", "before").length > 0) return;
  const set = { create: options.set?.create, write: options.set?.write };
  for (const field of entity.fields.values()) {
    if (!isRequired(field) || entity.exposed.inputs.has(field.name) || isSetByServer({ set }, field)) continue;
    configErrors.add(
      `${entity.name}.${field.name}`,
      "it is required, but callers cannot write it; give it a default, make it nullable, " +
        "give it a value with the set option, or turn off create",
    );
  }
}

const READS = ["list", "search", "count", "distinct", "aggregate", "read"] as const;

/** Whether only its own routes would keep callers from reading a model. */
function reliesOnRoutes(config: ModelConfig): boolean {
  if (config.options.access?.read !== undefined) return false;
  // Without options for each operation, all reads have the same guards.
  return config.options.operations ? READS.some((read) => config.guardsItself(read)) : config.guardsItself("read");
}

function checkRelations(entity: Entity, all: ReadonlyMap<Entity, ModelConfig>, configErrors: ConfigErrors): void {
  const refuse = (name: string, what: string, { name: model }: Entity): unknown =>
    configErrors.add(
      `${entity.name}.${name}`,
      `${what} ${model} without running that model's middleware and guards; give ${model} an access.read rule`,
    );
  const { relations, attributes } = entity.exposed;
  const flattened = [...attributes.values()].filter(({ path }) => path.length > 0).map(({ name, path }) => ({
    name,
    links: path,
  }));
  for (const { name, links } of [...relations.values(), ...flattened]) {
    checkParses(`${entity.name} flatten.${name}`, () => links.map((link) => PICK_FILTERS.get(link)?.()), configErrors);
    for (const { target, spellsKey } of links) {
      const config = all.get(target);
      if (!spellsKey && config && reliesOnRoutes(config)) refuse(name, "it reads", target);
    }
  }
  const own = all.get(entity)!;
  const nested = own.routed &&
    [...relations.values()].find(({ target }) => target !== entity && all.get(target)?.routed);
  if (nested && reliesOnRoutes(own)) refuse(nested.name, "its nested routes read", entity);

  for (const { name, links } of entity.relations.values()) {
    const apart = links.find(({ target }) => all.get(target)?.database !== own.database);
    if (apart) {
      configErrors.add(`${entity.name}.${name}`, `${apart.target.name} is in another database; keep both in one`);
    }
  }
}
