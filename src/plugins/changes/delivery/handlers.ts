// deno-lint-ignore-file no-explicit-any -- a plugin is declared before the API that would give rows their types
import { type RichRow, toRichRow } from "../../../core/model/rich-row.ts";
import type { Context } from "../../../core/operations/config/context.ts";
import type { Host } from "../../../core/plugin.ts";
import { didYouMean, show } from "../../../core/support/text.ts";
import { type LogEntry, type LoggedModel, type RowImage, trustedRow } from "../log/change.ts";
import type { ChangeLog } from "../log/change-log.ts";
import { actionOf, type ChangeAction, type Consumer, eventIdOf, type SendContext } from "./consumer.ts";

/** One committed write to one row. Rows are as `api.models` gives them, hidden fields included. */
export interface RowChange<Row = Record<string, any>> {
  /** The same in every attempt to deliver this change, so that a handler can tell a repeat. */
  readonly eventId: string;
  readonly model: string;
  /** A soft delete is a `delete`, and a restore a `create`. `truncate` says that Postgres has emptied the table. */
  readonly action: ChangeAction;
  readonly at: Date;
  /** The id of the user who wrote it. */
  readonly by: string | number | null;
  /** The row after the write, or before it if it is gone. For `truncate` it is empty. */
  readonly row: Row;
  readonly before: Row | null;
  readonly after: Row | null;
}

/** What a handler gets beside the change. */
export interface ChangeContext extends SendContext {
  /** Trusted access to the data, as `api.models` gives it. */
  readonly models: Context["models"];
}

/** Runs after a change is committed. If it throws, it gets the same change again later. */
export type ChangeHandler = (change: RowChange<any>, context: ChangeContext) => unknown;

/** The logged model of a name, or else it notes the mistake. */
export function loggedModelNamed(host: Host, log: ChangeLog, where: string, name: string): LoggedModel | undefined {
  const models = new Map(Array.from(log.models.values(), (model) => [model.name, model]));
  if (!models.has(name)) {
    host.addError(where, `${show(name)} is not among the models of changes${didYouMean(name, models.keys())}`);
  }
  return models.get(name);
}

/** A consumer for each handler of the option `on`. */
export function handlerConsumers(host: Host, log: ChangeLog, on: Readonly<Record<string, ChangeHandler>>): Consumer[] {
  const { runtime } = host.engine;
  return Object.entries(on).flatMap(([name, handler]): Consumer[] => {
    const model = loggedModelNamed(host, log, "changes on", name);
    if (typeof handler !== "function") host.addError("changes on", `${name} must be a function, not ${show(handler)}`);
    if (!model) return [];

    const rowOf = (image: RowImage | undefined): RichRow | null =>
      image ? toRichRow(model.entity, trustedRow(model, image), ({ trusted }) => trusted) : null;

    async function send(entry: LogEntry, context: SendContext): Promise<void> {
      const [before, after] = [rowOf(entry.before), rowOf(entry.after)];
      const [eventId, action, at] = [eventIdOf(entry), actionOf(runtime, entry), new Date(entry.at)];
      const { models } = runtime.dataOf({ env: context.env, requestId: undefined });
      const change = { eventId, model: name, action, at, by: entry.by, row: after ?? before ?? {}, before, after };
      await handler(change, { ...context, models });
    }
    return [{ name: `on:${name}`, models: [model], send }];
  });
}
