import { type Entity, parameterNamed, type Relation, type VisibleFields } from "../model/entity.ts";
import type { Caller } from "../operations/access/caller.ts";
import { verdictOf } from "../operations/access/field-rules.ts";
import type { OperationContext } from "../operations/config/context.ts";
import type { Host } from "../plugin.ts";
import type { Endpoint } from "../routes/endpoint.ts";
import type { Resource } from "../routes/resource.ts";
import { isGenerated } from "../routes/route.ts";
import { once } from "../support/objects.ts";
import { DryRun, ruleAllows, type TrialRequest } from "./dry-run.ts";
import { describeFields, labelOf } from "./fields.ts";
import type { AllowedOperation, FieldInfo, ModelInfo, RelationInfo } from "./model-info.ts";

interface ModelTrial extends TrialRequest {
  readonly endpoint: Endpoint;
}

/** What a caller may do with one model. */
interface ModelRights {
  readonly resource: Resource;
  readonly dryRun: DryRun;
  readonly caller: Caller;
  readonly visible: VisibleFields;
  readonly endpoints: readonly Endpoint[];
  readonly operations: readonly AllowedOperation[];
}

const READS: readonly AllowedOperation[] = ["list", "search", "count", "distinct", "aggregate", "read"];
const PLUGIN_ROUTES: readonly AllowedOperation[] = ["import", "changes", "history"];

/**
 * Describes the application's models as the user of `ctx` may see them, and leaves out all that their routes would keep
 * from that user. `ctx` is that of a route which is not `anonymous`.
 *
 * It runs each route's permission check, guards and rule, and no operation or hook. Middleware and each `wrapFetch` are
 * run as for a read of each model, and their `next()` throws an error with the code `DRY_RUN`.
 */
export async function describeModels(host: Host, ctx: OperationContext): Promise<ModelInfo[]> {
  const dryRun = new DryRun(host, ctx);
  const { fieldRules } = host.engine.runtime;
  const decide = (caller: Caller) => fieldRules.decide(caller.context).catch(() => fieldRules.strictest);
  const commonFields = once(() => decide(dryRun.newCaller()));

  const open = new Map<Entity, ModelRights>();
  for (const [resource, trials] of trialsOf(host)) {
    const { entity } = resource;
    const caller = dryRun.newCaller();
    const endpoints: Endpoint[] = [];
    for (const { endpoint } of await dryRun.allowed(caller, entity, trials)) {
      if (await endpoint.allows?.(caller, entity).catch(() => false) ?? true) endpoints.push(endpoint);
    }
    if (endpoints.length === 0) continue;
    const visible = (await (isUnchanged(caller, ctx) ? commonFields() : decide(caller)))(entity);
    const operations = operationsOf(host, resource, endpoints);
    open.set(entity, { resource, dryRun, caller, visible, endpoints, operations });
  }
  const models: ModelInfo[] = [];
  for (const rights of open.values()) models.push(await describeModel(host, rights, open));
  return models;
}

/** The requests that each of the application's models takes, its reads first. */
function trialsOf(host: Host): Map<Resource, ModelTrial[]> {
  const routes = Map.groupBy(host.routes().filter(isGenerated), ({ entity }) => entity);
  return new Map([...host.engine.named.values()].flatMap((entity) => {
    const resource = host.engine.resources.get(entity);
    const trials = (routes.get(entity) ?? []).flatMap(({ enabled, method, path, generated: { endpoint, nesting } }) => {
      const { operation, action } = endpoint;
      return enabled && action && !nesting ? [{ operation, action, method, path, endpoint }] : [];
    });
    return resource && trials.length > 0 ? [[resource, trials] as const] : [];
  }));
}

/** Field rules read the user and the state, which a model's guards and middleware may have changed. */
function isUnchanged({ user, state }: Caller, ctx: OperationContext): boolean {
  return user === ctx.user && Object.keys({ ...state, ...ctx.state }).every((name) => state[name] === ctx.state[name]);
}

function operationsOf(host: Host, { config }: Resource, endpoints: readonly Endpoint[]): AllowedOperation[] {
  const exports = host.parts().some(({ formats }) => formats?.some(({ name }) => name === "csv"));
  return endpoints.flatMap(({ name, operation, suffix }): AllowedOperation[] => {
    if (name !== undefined) return PLUGIN_ROUTES.filter((known) => known === name);
    if (operation === "link" || operation === "unlink") return [];
    if (operation === "list" && exports) return ["list", "export"];
    if (operation === "create" && config.bulk.create) return ["create", "bulkCreate"];
    if (operation === "patch" && suffix === "") return ["bulkPatch"];
    if (operation === "delete" && suffix === "") return ["bulkDelete"];
    return [operation];
  });
}

async function describeModel(
  host: Host,
  rights: ModelRights,
  open: ReadonlyMap<Entity, ModelRights>,
): Promise<ModelInfo> {
  const { resource: { entity, config, path }, visible, operations } = rights;
  const writes = {
    create: operations.includes("create"),
    update: operations.includes("patch") || operations.includes("replace"),
  };
  // A caller who may only write learns nothing of the fields that they cannot write.
  const attributes = canRead(rights) ? visible.attributes : new Map(visible.address.map((each) => [each.name, each]));
  const fields: FieldInfo[] = [];
  for (const field of describeFields(entity, { ...visible, attributes }, writes)) {
    fields.push(await withFile(rights, field));
  }
  const relations: RelationInfo[] = [];
  for (const relation of canRead(rights) ? visible.relations.values() : []) {
    const target = open.get(relation.target);
    if (target && await canFollow(rights, relation, target)) {
      const join = relation.kind === "manyToMany" ? open.get(relation.links[0].target) : undefined;
      relations.push({
        ...await describeRelation(host, rights, relation, target),
        through: join?.resource.entity.name,
      });
    }
  }
  const { pageSize, maxPageSize, offset, listValues, bulkRows, exportRows, importRows, importBytes } = entity.limits;
  return {
    name: entity.name,
    description: entity.description,
    path: encodeURI(path),
    key: visible.address.map(({ name }) => name),
    label: labelOf(entity, fields),
    operations,
    fields,
    relations,
    searchParameter: canRead(rights) ? searchParameterOf(entity, visible) : undefined,
    deletedAt: config.deletedAt && attributes.get(config.deletedAt.name)?.name,
    softDelete: config.deletedAt !== undefined,
    defaultSort: canRead(rights) ? entity.defaultSort : [],
    counts: config.counts,
    limits: { pageSize, maxPageSize, offset, listValues, bulkRows, exportRows, importRows, importBytes },
  };
}

function canRead({ operations }: ModelRights): boolean {
  return operations.some((operation) => READS.includes(operation));
}

function searchParameterOf(entity: Entity, visible: VisibleFields): string | undefined {
  return ["q", "api:q"].find((name) => {
    const parameter = parameterNamed(entity, visible, name);
    return parameter && (parameter.appliesTo?.(entity, visible) ?? true);
  });
}

/** A file is written by its upload route, and not as a value. */
async function withFile({ resource, caller, endpoints }: ModelRights, field: FieldInfo): Promise<FieldInfo> {
  const routes = endpoints.filter(({ files }) => files?.has(field.name));
  const file = routes[0]?.files?.get(field.name);
  if (!file) return field;
  const rule = resource.config.options.access?.fields?.[field.name]?.write ?? true;
  const uploads = routes.some(({ action }) => action === "update") &&
    await verdictOf(rule, caller.context, field.name).catch(() => false);
  return { ...field, type: "file", file, readOnly: !uploads };
}

async function canFollow({ caller }: ModelRights, { kind, links }: Relation, target: ModelRights): Promise<boolean> {
  return canRead(target) && (kind !== "manyToMany" || await ruleAllows(caller, links[0].target, "read"));
}

async function describeRelation(
  host: Host,
  source: ModelRights,
  relation: Relation,
  target: ModelRights,
): Promise<RelationInfo> {
  const { name, kind, many, writable, links: [link] } = relation;
  const isNested = kind !== "referencesMany" && source.visible.address.length > 0;
  const pairs = kind === "manyToMany" ? [] : link.from.map((field, i) => [field, link.to[i]]);
  const named = pairs.map(([from, to]) => [shownName(source, from.name), shownName(target, to.name)]);
  return {
    name,
    kind,
    target: relation.target.name,
    many,
    from: named.flatMap(([from, to]) => from && to ? [from] : []),
    to: named.flatMap(([from, to]) => from && to ? [to] : []),
    writable,
    filterable: source.visible.filterable?.has(name) ?? true,
    segment: isNested ? encodeURI(host.engine.config.segmentOf(name)) : undefined,
    operations: isNested ? await nestedOperations(source, relation, target) : [],
  };
}

/** Callers know a hidden key by its model's public id. */
function shownName({ resource: { entity }, visible }: ModelRights, name: string): string | undefined {
  return visible.attributes.has(name) ? name : entity.key[0]?.name === name ? entity.publicId?.name : undefined;
}

/** The operations that a nested route never has, by the kind of its relation. */
const NOT_NESTED: Readonly<Partial<Record<Relation["kind"], readonly AllowedOperation[]>>> = {
  hasMany: ["changes", "history"],
  manyToMany: ["changes", "history", "replace", "delete", "restore", "bulkPatch", "bulkDelete", "import"],
};

async function nestedOperations(
  { resource, dryRun }: ModelRights,
  { kind, links: [{ target: join }] }: Relation,
  target: ModelRights,
): Promise<RelationInfo["operations"]> {
  const ofOneRow = ["read", "replace", "patch", "delete", ...kind === "hasOne" ? ["create"] : []];
  const own = target.operations.filter((operation) =>
    NOT_NESTED[kind] ? !NOT_NESTED[kind].includes(operation) : ofOneRow.includes(operation)
  );
  if (kind !== "manyToMany") return own;
  const links = own.includes("read") ? await dryRun.allowedLinks(join, `${resource.path}/:${resource.paramName}`) : [];
  return [...own.filter((operation) => links.includes("link") || !/create/i.test(operation)), ...links];
}
