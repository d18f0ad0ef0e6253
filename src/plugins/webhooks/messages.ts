import type { Entity } from "../../core/model/entity.ts";
import { Caller, type Runtime } from "../../core/operations/access/caller.ts";
import { operandOf } from "../../core/query/filter.ts";
import type { Row } from "../../core/store/store.ts";
import { kebabCase } from "../../core/support/kebab-case.ts";
import { actionOf, eventIdOf, isPresent } from "../changes/delivery/consumer.ts";
import { agreeIn, identifyingFields, type LogEntry, type RowImage } from "../changes/log/change.ts";
import { ImageReader } from "../changes/rows/image-reader.ts";

/** One request to an endpoint. */
export interface WebhookMessage {
  readonly id: string;
  readonly body: string;
}

const EVENTS = { create: "created", update: "updated", delete: "deleted", truncate: "truncated" } as const;

/** The messages that tell of one entry. */
export async function messagesOf(runtime: Runtime, entry: LogEntry, env: unknown): Promise<WebhookMessage[]> {
  const { model, before, after } = entry;
  const action = actionOf(runtime, entry);
  // The endpoint was told when the row was soft-deleted, and an update would seem to bring it back.
  if (action === "update" && !isPresent(runtime, model, after)) return [];

  async function message(event: keyof typeof EVENTS, image?: RowImage, suffix = ""): Promise<WebhookMessage> {
    const type = `${kebabCase(model.name).replaceAll("-", "_")}.${EVENTS[event]}`;
    const data = image ? await shownRow(runtime, model.entity, image, env) : null;
    return { id: eventIdOf(entry) + suffix, body: JSON.stringify({ type, timestamp: new Date(entry.at), data }) };
  }
  // An update would not say which row had the old id.
  const hasNewId = action === "update" && before && after && !agreeIn(before, after, identifyingFields(model.entity));
  return hasNewId
    ? [await message("delete", before, "_old"), await message("create", after)]
    : [await message(action, after ?? before)];
}

/** The row's own fields that callers may read, which are those of `outputSchema()`, with public ids for keys. */
async function shownRow(runtime: Runtime, entity: Entity, image: RowImage, env: unknown): Promise<Row> {
  const columns = [...entity.fields.values()].flatMap(({ name, column }) => {
    const attribute = entity.exposed.attributes.get(name);
    return attribute && image.cells.has(column) ? { name, operand: operandOf(attribute) } : [];
  });
  const [row] = await new ImageReader(new Caller(runtime, { env, trusted: true })).project(columns, [image]);
  return row;
}
