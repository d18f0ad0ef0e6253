import { allow } from "../core/operations/access/rules.ts";
import { planSubOperation } from "../core/operations/hooks/middleware.ts";
import { beforeRead, weighedFilter } from "../core/operations/read/read.ts";
import type { OperationRun } from "../core/operations/unit-of-work/operation-run.ts";
import { allOf, notFound } from "../core/operations/unit-of-work/row-set.ts";
import type { Plugin } from "../core/plugin.ts";
import { and } from "../core/query/filter.ts";
import type { Endpoint } from "../core/routes/endpoint.ts";
import { ValidationError } from "../core/support/errors.ts";

/** Gives the routes of one row the meaning that apialize has for them. */
export const apializeRows: Plugin = { name: "apialize-rows", setup: () => ({ adaptEndpoint }) };

function adaptEndpoint(endpoint: Endpoint): Endpoint {
  const { suffix, action, operation, keys } = endpoint;
  if (suffix !== "/:id" || !action) return endpoint;
  return {
    ...endpoint,
    keys: [...keys, "where"],
    async answer(call) {
      // A read applies the caller's filter itself.
      if (action !== "read" && call.run.query.where !== undefined) await narrowByFilter(call.run);
      try {
        return await endpoint.answer(call);
      } catch (error) {
        if (operation === "replace" && error instanceof ValidationError) await requireRow(call.run);
        throw error;
      }
    },
  };
}

/** Whether the write succeeds reveals the row's values, so the filter is applied as a read of the row would apply it. */
async function narrowByFilter(run: OperationRun): Promise<void> {
  const { caller, entity } = run;
  const filter = await planSubOperation(run, allOf(entity), "read", async (reading) => {
    const readable = await allow(caller, entity, "read");
    reading.query.where = run.query.where;
    await beforeRead(reading);
    run.query.where = reading.query.where;
    return and(readable, await reading.where(), weighedFilter(reading));
  });
  run.narrowed = [...run.narrowed, filter];
}

/** Throws the 404 that a valid body would have got. */
async function requireRow(run: OperationRun): Promise<void> {
  const { work, caller, entity, rowSet } = run;
  // The row may come from an earlier request of the batch, which has not run yet.
  if (work.inBatch) return;
  const where = and(await run.where(), await allow(caller, entity, "update"));
  const { count } = await work.read({ kind: "count", entity, where }, { rows: "any" });
  if (count === 0) throw notFound(rowSet);
}
