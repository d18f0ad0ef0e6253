import type { VNode } from "preact";
import { type ApiAnswer, type Pairs, request, useLoad } from "../api.ts";
import type { ModelInfo, PageRow } from "../models.ts";
import { Empty, Failure, Spinner } from "../ui/states.tsx";
import { Differences } from "./differences.tsx";
import { localTimestamp } from "./entries.ts";

interface PastWrite {
  readonly at: string;
  readonly by: string | number | null;
  readonly action: "create" | "update" | "delete";
  readonly before: PageRow | null;
  readonly after: PageRow | null;
}

const VERBS = { create: "Created", update: "Changed", delete: "Deleted" };

/** A row's writes, the latest first. */
export function RowHistory({ model, rowPath }: { model: ModelInfo; rowPath: string }): VNode {
  const { value: writes, error, reload } = useLoad((signal) => readHistory(rowPath, signal), [rowPath]);
  if (error) return <Failure error={error} retry={reload} />;
  if (!writes) return <Spinner />;
  if (writes.length === 0) return <Empty icon="history" title="No changes are on record" />;
  return (
    <ol class="history">
      {writes.map(({ at, by, action, before, after }, index) => (
        <li key={index}>
          <p class="row">
            <strong class="grow">{VERBS[action]}{by !== null && ` by user ${by}`}</strong>
            <time class="muted" dateTime={at}>{localTimestamp(`${at.slice(0, 19)}Z`)}</time>
          </p>
          {after && <Differences fields={model.fields} before={before} after={after} />}
        </li>
      ))}
    </ol>
  );
}

/** The route starts with the oldest, so the latest is on its last page. */
async function readHistory(rowPath: string, signal: AbortSignal): Promise<PastWrite[]> {
  const writes: PastWrite[] = [];
  for (let query: Pairs | undefined = []; query;) {
    const page: ApiAnswer<PastWrite[]> = await request(`${rowPath}/_history`, { query, signal });
    writes.push(...page.data);
    query = page.meta?.nextCursor ? [["api:cursor", page.meta.nextCursor]] : undefined;
  }
  return writes.reverse();
}
