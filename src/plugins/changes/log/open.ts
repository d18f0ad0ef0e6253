import type { Entity } from "../../../core/model/entity.ts";
import type { AroundSteps, Caller } from "../../../core/operations/access/caller.ts";
import { deferToCommit } from "../../../core/operations/unit-of-work/unit-of-work.ts";
import type { Host } from "../../../core/plugin.ts";
import { isWrite } from "../../../core/store/store.ts";
import { sqlAttachmentsOf } from "../../../migrate/target.ts";
import { WatchedTables } from "../../../stores/memory/watched-tables.ts";
import { actorInRow, actorInSetting, type RunAs } from "./actor.ts";
import type { LoggedModel, LogStorage } from "./change.ts";
import { ChangeLog } from "./change-log.ts";
import { MemoryStorage } from "./memory-storage.ts";
import { SqlStorage } from "./sql-storage.ts";
import { ACTOR } from "./tables.ts";

/** What the log takes from the plugin's options. */
export interface ChangeLogOptions {
  readonly keep: number;
  userId(user: unknown): unknown;
}

/** An API's log, and a function that waits for the work that it does in the background. */
export interface OpenLog {
  readonly log: ChangeLog;
  /** Starts a step of pruning if it is time for one. Await its result: on Workers it may have to be waited for. */
  pruneIfDue(caller: Caller): unknown;
  close(): Promise<void>;
}

/** One of the plugin's own models. */
export function ownEntity({ entities }: Host, name: string): Entity {
  const entity = entities.find((each) => each.name === name);
  if (!entity) throw new TypeError(`The API has no model ${name}`);
  return entity;
}

/** The first of the models over a table. It stands for them all, as a write through any is logged. */
export function ownerOf(entity: Entity): Entity {
  return entity.tableOwner ?? entity;
}

/** Ties a log to an API's database and writes. It does no I/O. */
export function openLog(host: Host, models: ReadonlyMap<Entity, LoggedModel>, options: ChangeLogOptions): OpenLog {
  const { storage, runAs } = storageOf(host, models);
  const log = new ChangeLog(models, options.keep, storage);
  const sources = withCascadeSources(models.keys());
  let pruning: Promise<unknown> | undefined;

  function actorOf({ user }: Caller): string | undefined {
    const id = user === undefined ? undefined : options.userId(user);
    if (typeof id === "bigint") return `"${id}"`;
    return typeof id === "string" || Number.isFinite(id) ? JSON.stringify(id) : undefined;
  }

  function committed(caller: Caller): unknown {
    const told = log.announceWrite(caller.env, caller.incoming?.waitUntil);
    const pruned = pruneIfDue(caller);
    if (isWorker()) return Promise.all([...told, pruned]);
  }

  function pruneIfDue({ env, incoming }: Caller): unknown {
    if (!log.isPruningDue) return;
    const step = log.prune(env).catch((error) =>
      host.logError("Old entries of the change log were not removed", error)
    );
    // A Worker stops whatever no request waits for.
    if (isWorker()) return incoming?.waitUntil ? incoming.waitUntil(step) : step;
    pruning = Promise.all([pruning, step]).then(() => {});
  }

  const aroundSteps: AroundSteps = (steps, callers, run) => {
    if (!steps.some((step) => isWrite(step) && sources.has(ownerOf(step.entity)))) return run(steps);
    const [caller] = callers;
    const actors = callers.map(actorOf);
    const running = actors.some((actor) => actor !== undefined) ? runAs(steps, actors, run, caller.env) : run(steps);
    return running.then(async (results) => {
      if (!deferToCommit(caller, () => committed(caller))) await committed(caller);
      return results;
    });
  };
  host.engine.runtime.aroundSteps = aroundSteps;
  return { log, pruneIfDue, close: async () => void await pruning };
}

/** Whether this is Cloudflare Workers, where requests may share no promise or timer. */
export function isWorker(): boolean {
  return globalThis.navigator?.userAgent === "Cloudflare-Workers";
}

function storageOf(
  host: Host,
  models: ReadonlyMap<Entity, LoggedModel>,
): { storage: (env: unknown) => LogStorage; runAs: RunAs } {
  const actors = ownEntity(host, ACTOR);
  const sql = sqlAttachmentsOf(host.engine.database).find(({ sql }) => sql.entities.includes(actors))?.sql;
  if (sql) {
    const runAs = sql.dialect.family === "postgres" ? actorInSetting(sql) : actorInRow(actors);
    return { storage: (env) => new SqlStorage(sql.driver(env)), runAs };
  }
  const { tables } = Object(host.engine.runtime.configs.get(actors)?.database);
  if (!(tables instanceof WatchedTables)) {
    throw new TypeError("the plugin changes: it needs a SQL database or memory(), as no other store can keep its log");
  }
  const storage = MemoryStorage.of(tables, models.values());
  return { storage: () => storage, runAs: actorInRow(actors) };
}

/** Some models, and all those whose writes can reach them through foreign keys. */
function withCascadeSources(entities: Iterable<Entity>): Set<Entity> {
  const all = new Set(Array.from(entities, ownerOf));
  for (const { foreignKeys } of all) {
    for (const { link, onDelete } of foreignKeys) if (onDelete !== "restrict") all.add(ownerOf(link.target));
  }
  return all;
}
