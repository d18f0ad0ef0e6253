import type { Reply } from "../operations/config/context.ts";
import type { OperationResult } from "../operations/hooks/hooks.ts";
import type { Outcome } from "../operations/unit-of-work/unit-of-work.ts";
import { changeMatching } from "../operations/write/bulk.ts";
import { create, newRowsOf } from "../operations/write/create.ts";
import { remove } from "../operations/write/delete.ts";
import { projectOutput } from "../operations/write/output.ts";
import type { WriteSelection } from "../operations/write/target.ts";
import { restore, update } from "../operations/write/update.ts";
import { upsert } from "../operations/write/upsert.ts";
import { ALWAYS } from "../query/filter.ts";
import { writeKey } from "../query/key-text.ts";
import { InvalidQueryError, ValidationError } from "../support/errors.ts";
import { bodyOf, type Endpoint, type EndpointCall, ok, onRow } from "./endpoint.ts";
import { preconditionsOf } from "./preconditions.ts";

/** The parameters that say what a write answers with. */
export const PROJECTION: readonly string[] = ["select", "include"];

/** Adding a row, or where `bulk` is on several. */
export const CREATE: Endpoint = {
  operation: "create",
  action: "create",
  method: "POST",
  suffix: "",
  keys: ["upsert", ...PROJECTION],
  async answer(call) {
    const { run } = call;
    const body = await bodyOf(call);
    if (Array.isArray(body) && (!run.config.bulk.create || run.rowSet.parent?.relation.many === false)) {
      throw new ValidationError([{
        path: "",
        message: "Expected an object but received an array, as bulk is off here",
      }]);
    }
    await projectOutput(run, Array.isArray(body) ? body.length : 1);
    if (run.query.upsert !== undefined) return await upserting(call, body);
    const answers = await create(run, newRowsOf(run, body));
    return () => written(call, body, answers(), true);
  },
};

function written(
  { resource }: EndpointCall,
  body: unknown,
  answers: readonly OperationResult[],
  created: boolean,
): Reply {
  const status = created ? 201 : 200;
  if (Array.isArray(body)) return { status, data: answers.map(({ data }) => data) };
  const [{ data, key, version }] = answers;
  // A row of a keyless model has no address.
  const location = created && key?.length ? `${encodeURI(resource.path)}/${writeKey(key)}` : undefined;
  return { status, data, version, location };
}

async function upserting(call: EndpointCall, body: unknown): Promise<Outcome<Reply>> {
  const { run } = call;
  if (run.rowSet.parent?.relation.kind === "manyToMany") {
    throw new InvalidQueryError("An upsert cannot also link; use its own path");
  }
  const upserted = await upsert(run, newRowsOf(run, body), run.query.upsert as string[]);
  return () => written(call, body, upserted().answers, upserted().created);
}

/** The run for the row that the path names, which answers as `select` and `include` say. */
async function projected(call: EndpointCall): Promise<EndpointCall["run"]> {
  await projectOutput(onRow(call));
  return call.run;
}

const oneRow = ({ request }: EndpointCall): WriteSelection => ({ rows: "one", ...preconditionsOf(request) });
const ON_ROW = { suffix: "/:id", keys: [], conditional: true } as const;

/** Changing some of a row's fields. */
export const PATCH: Endpoint = {
  ...ON_ROW,
  operation: "patch",
  action: "update",
  method: "PATCH",
  keys: PROJECTION,
  answer: async (call) => await ok(update(await projected(call), ALWAYS, await bodyOf(call), oneRow(call))),
};

/** The writes to one row. */
export const ROW_WRITES: readonly Endpoint[] = [{ ...PATCH, operation: "replace", method: "PUT" }, PATCH, {
  ...ON_ROW,
  operation: "delete",
  action: "delete",
  method: "DELETE",
  answer: (call) => ok(remove(onRow(call), ALWAYS, oneRow(call))),
}];

/** Bringing back a soft-deleted row. */
export const RESTORE: Endpoint = {
  ...ON_ROW,
  operation: "restore",
  action: "delete",
  method: "POST",
  suffix: "/:id/restore",
  keys: PROJECTION,
  answer: async (call) => await ok(restore(await projected(call), ALWAYS, oneRow(call))),
};

const BY_FILTER = { suffix: "", keys: ["where", "timezone", "confirm"] } as const;

/** The writes to all rows that match a filter. */
export const BULK_WRITES: readonly Endpoint[] = [{
  ...BY_FILTER,
  operation: "patch",
  action: "update",
  method: "PATCH",
  answer: async (call) => await ok(changeMatching(call.run, "update", await bodyOf(call))),
}, {
  ...BY_FILTER,
  operation: "delete",
  action: "delete",
  method: "DELETE",
  answer: ({ run }) => ok(changeMatching(run, "delete")),
}];
