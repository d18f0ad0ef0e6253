import type { VNode } from "preact";
import type { Json } from "../../../../core/model/field-type.ts";
import { type Pairs, request, useLoad, useWrites } from "../api.ts";
import { labelFields, type ModelInfo, type PageRow } from "../models.ts";
import { Empty, Failure, Spinner } from "../ui/states.tsx";
import { isNumericField, textOf, TIME_ZONE } from "../value.tsx";
import { columnsOf, type ListColumn } from "./columns.ts";
import { useReloadAfter } from "./live.ts";
import { change, changedHref, type ListState } from "./state.ts";

/** For each bucket of time: the length of its name, as in `2024-05`, and the most that are shown. */
const BUCKETS = { day: { length: 10, most: 120 }, month: { length: 7, most: 120 }, year: { length: 4, most: 60 } };
const MOST_GROUPS = 12;

type ChartBucket = keyof typeof BUCKETS;

/** What a chart can group by. */
interface ChartGrouping {
  /** As `group` has it, such as `createdAt:day`. */
  readonly name: string;
  readonly title: string;
  readonly column: ListColumn;
  readonly bucket?: ChartBucket;
}

interface ChartBar {
  readonly label: string;
  readonly size: number;
  /** The filter for its rows. */
  readonly filter: readonly [string, string];
}

/** The most telling come first: time, then the fields that have few values. */
export function groupingsOf(model: ModelInfo): ChartGrouping[] {
  if (!model.operations.includes("aggregate")) return [];
  const rank = ({ bucket, column: { field, link } }: ChartGrouping): number =>
    bucket ? 0 : field.choices || field.type === "boolean" ? 1 : link ? 2 : 3;
  return columnsOf(model).flatMap((column): ChartGrouping[] => {
    const { field: { name, type, filterable, sortable, unique }, title } = column;
    if (!filterable || unique || model.key.join() === name || ["json", "bytes", "file"].includes(type)) return [];
    if (type !== "date" && type !== "timestamp") return [{ name, title, column }];
    const buckets = sortable ? ["day", "month", "year"] as const : [];
    return buckets.map((bucket) => ({ name: `${name}:${bucket}`, title: `${title} (${bucket})`, column, bucket }));
  }).sort((a, b) => rank(a) - rank(b));
}

async function loadBars(
  { model, where }: ListState,
  { name, bucket, column: { field, link } }: ChartGrouping,
  sum: string | undefined,
  signal: AbortSignal,
): Promise<ChartBar[]> {
  const labels = !link?.filterable ? [] : labelFields(link.target)
    .filter((each) => link.target.fields.some(({ name, filterable }) => name === each && filterable))
    .map((each) => `${link.name}.${each}`);
  const query: Pairs = [
    ...where.filter(([name]) => name !== "api:timezone"),
    ...bucket && field.nullable ? [[`${field.name}:is_null`, "false"] as const] : [],
    ...sum ? [["api:sum[]", sum] as const] : [],
    ["api:timezone", TIME_ZONE],
    ...[name, ...labels].map((each) => ["api:group[]", each] as const),
    ["api:sort[]", bucket ? `-${name}` : sum ? `-sum.${sum}:nulls_last` : "-count"],
    ["api:limit", String(Math.min(bucket ? BUCKETS[bucket].most : MOST_GROUPS, model.limits.maxPageSize))],
  ];
  const { data } = await request<{ group: PageRow; count: number; sum?: PageRow }[]>(`${model.path}/aggregate`, {
    query,
    signal,
  });
  const sizes = data.map((one) => Number(sum ? one.sum?.[sum] : one.count));
  if (bucket) {
    const byName = new Map<Json | undefined, number>(data.map(({ group }, i) => [group[name], sizes[i]]));
    return periods(bucket, String(data.at(-1)?.group[name]), String(data[0]?.group[name]))
      .map((label) => ({ label, size: byName.get(label) ?? 0, filter: [`${field.name}:on`, label] }));
  }
  return data.map(({ group }, i) => ({
    label: labels.map((path) => group[path] ?? "").join(" ").trim() || textOf(field, group[name]) || "Empty",
    size: sizes[i],
    filter: group[name] === null ? [`${name}:is_null`, "true"] : [`${name}:eq`, String(group[name])],
  }));
}

/** The latest days, months or years between two, with those that have no rows, which an aggregate leaves out. */
function periods(bucket: ChartBucket, first: string, last: string): string[] {
  const { length, most } = BUCKETS[bucket];
  const names = [];
  for (const date = new Date(last); names.length < most && date >= new Date(first);) {
    names.unshift(date.toISOString().slice(0, length));
    if (bucket === "day") date.setUTCDate(date.getUTCDate() - 1);
    else date.setUTCMonth(date.getUTCMonth() - (bucket === "year" ? 12 : 1));
  }
  return names;
}

/** A chart of the rows that match. `changes` grows when they may have changed. */
export function Chart({ state, changes }: { state: ListState; changes: number }): VNode | null {
  const { model, parameters } = state;
  const groupings = groupingsOf(model);
  const grouping = groupings.find(({ name }) => name === parameters.get("chart"));
  const figures = columnsOf(model).filter(({ field, link }) =>
    isNumericField(field) && field.filterable && !link && !model.key.includes(field.name)
  );
  const sum = figures.find(({ field }) => field.name === parameters.get("sum"))?.field.name;
  const key = JSON.stringify([grouping?.name, sum, state.where]);
  const load = useLoad(
    async (signal) => grouping && { key, bucket: grouping.bucket, bars: await loadBars(state, grouping, sum, signal) },
    [key, useWrites()],
  );
  const { value, error, reload } = load;
  useReloadAfter(changes, [load], reload);
  if (!grouping) return null;

  const Plot = value?.bucket ? Timeline : Ranking;
  const most = value?.bucket ? BUCKETS[value.bucket].most : MOST_GROUPS;
  return (
    <section class="chart" aria-label="Chart" aria-busy={!error && value?.key !== key}>
      <div class="row">
        <select
          aria-label="Figure"
          value={sum ?? ""}
          onChange={(event) => change(state, { sum: event.currentTarget.value })}
        >
          <option value="">Number of rows</option>
          {figures.map(({ field, title }) => <option key={field.name} value={field.name}>Sum of {title}</option>)}
        </select>
        <span class="muted">by</span>
        <select
          aria-label="Group by"
          value={grouping.name}
          onChange={(event) => change(state, { chart: event.currentTarget.value })}
        >
          {groupings.map(({ name, title }) => <option key={name} value={name}>{title}</option>)}
        </select>
        {value?.bars.length === most && (
          <span class="grow muted note">
            {value.bucket ? `The latest ${most} ${value.bucket}s` : `The ${most} largest groups`}
          </span>
        )}
      </div>
      {error
        ? <Failure error={error} retry={reload} />
        : !value
        ? <Spinner />
        : value.bars.length === 0
        ? <Empty icon="chart" title="There is nothing to chart" />
        : (
          <Plot
            bars={value.bars}
            hrefOf={({ filter }) =>
              changedHref(state, {}, [...state.filters.filter(([name]) => name !== filter[0]), filter])}
          />
        )}
    </section>
  );
}

interface PlotProps {
  bars: readonly ChartBar[];
  hrefOf(bar: ChartBar): string;
}

function largestOf(bars: readonly ChartBar[]): number {
  return Math.max(...bars.map(({ size }) => Math.abs(size))) || 1;
}

function Bar({ size, largest }: { size: number; largest: number }): VNode {
  return <span class={size < 0 ? "bar negative" : "bar"} style={{ "--share": `${100 * Math.abs(size) / largest}%` }} />;
}

function Ranking({ bars, hrefOf }: PlotProps): VNode {
  const largest = largestOf(bars);
  return (
    <div class="ranking">
      {bars.map((bar, i) => (
        <a key={i} href={hrefOf(bar)}>
          <bdi>{bar.label}</bdi> <span class="figure">{bar.size.toLocaleString()}</span>
          <Bar size={bar.size} largest={largest} />
        </a>
      ))}
    </div>
  );
}

function Timeline({ bars, hrefOf }: PlotProps): VNode {
  const largest = largestOf(bars);
  const marks = new Set([0, Math.floor((bars.length - 1) / 2), bars.length - 1]);
  return (
    <>
      <div class="timeline" data-largest={largest.toLocaleString()}>
        {bars.map((bar) => {
          const words = `${bar.label}: ${bar.size.toLocaleString()}`;
          return bar.size === 0
            ? <span key={bar.label} />
            : (
              <a key={bar.label} href={hrefOf(bar)} aria-label={words} title={words}>
                <Bar size={bar.size} largest={largest} />
              </a>
            );
        })}
      </div>
      <p class="axis">{Array.from(marks, (i) => <span key={i}>{bars[i].label}</span>)}</p>
    </>
  );
}
