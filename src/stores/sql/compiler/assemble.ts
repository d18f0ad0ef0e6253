import type { Plain } from "../../../core/model/field-type.ts";
import { StepFailure } from "../../../core/store/failure.ts";
import type { Result, Row, Select } from "../../../core/store/store.ts";
import type { Reader } from "./cells.ts";
import type { Cells } from "./driver.ts";
import type { Load } from "./plan.ts";
import type { CompiledStatement, StatementCall } from "./statement.ts";

/** How to load and read one level of a select. */
export interface Level {
  readonly statement: CompiledStatement;
  row(cells: Cells): Row;
  readonly includes: readonly NestedLevel[];
}

/** An included level, with the keys that match its rows to their parents. */
export interface NestedLevel extends Level {
  readonly name: string;
  readonly many: boolean;
  readonly parentKey: readonly Reader[];
  readonly childKey: readonly Reader[];
}

/** The top level of a select, which also reads the cursor position and the snapshot. */
export interface RootLevel extends Level {
  readonly position: readonly Reader[];
  readonly snapshot: ((cells: Cells) => string) | undefined;
  /** Where the first row has the tally, if the statement takes one. */
  readonly tallyAt: number | undefined;
}

/** The result of a select, with the number of all matching rows if it has tallied them. */
export interface TalliedResult extends Result {
  readonly tally?: number;
}

/** The parent rows that have the same key, and so share their included rows. */
interface ParentGroup {
  readonly key: readonly Plain[];
  readonly children: Row[];
  /** How many times the parents appear in the result, and so each of the children. */
  weight: number;
}

/** The rows of a level, grouped by their key to an include. */
interface Parents {
  readonly groups: ReadonlyMap<unknown, ParentGroup>;
  readonly groupOfRow: readonly (ParentGroup | undefined)[];
}

/** Loads a select's levels, and nests their rows. */
export async function assemble(
  root: RootLevel,
  step: Select,
  call: StatementCall,
  load: Load,
): Promise<TalliedResult> {
  function spend(rows: number): void {
    call.rowsLeft -= rows;
    if (call.rowsLeft < 0) {
      throw new StepFailure(step, { type: "too-many", count: (step.maxRows ?? Infinity) - call.rowsLeft });
    }
  }

  function loadChildren({ statement }: NestedLevel, { groups }: Parents): ReturnType<Load> {
    call.parents = [...groups.values()].map(({ key }) => key);
    return load(statement);
  }

  async function nest(
    level: Level,
    loaded: readonly Cells[],
    rows: readonly Row[],
    weights?: readonly number[],
  ): Promise<void> {
    const parents = level.includes.map((include) => groupParents(include, loaded, weights));
    const started: ReturnType<Load>[] = [];
    if (call.loadedTogether && level.includes.length > 1 && loaded.length * level.includes.length <= call.rowsLeft) {
      for (const i of call.loadedTogether(level.includes)) started[i] = loadChildren(level.includes[i], parents[i]);
      await Promise.allSettled(started);
    }

    for (const [i, include] of level.includes.entries()) {
      const { groups, groupOfRow } = parents[i];
      const below = await (started[i] ?? loadChildren(include, parents[i]));
      const children: Row[] = [];
      const childWeights: number[] = [];
      for (const cells of below) {
        const child = include.row(cells);
        const group = groups.get(identityOf(include.childKey, cells));
        group?.children.push(child);
        // A row without a parent still counts, or a truncated result could look complete.
        spend(group?.weight ?? 1);
        children.push(child);
        childWeights.push(group?.weight ?? 1);
      }
      groupOfRow.forEach((group, at) => {
        rows[at][include.name] = include.many ? group?.children ?? [] : group?.children[0] ?? null;
      });
      if (include.includes.length > 0) await nest(include, below, children, childWeights);
    }
  }

  const loaded = await load(root.statement);
  const more = step.peek && loaded.length > (step.limit ?? Infinity);
  if (more) loaded.pop();
  const rows = loaded.map(root.row);
  spend(rows.length);
  if (root.includes.length > 0) await nest(root, loaded, rows);
  const tally = root.tallyAt === undefined ? undefined : loaded[0]?.[root.tallyAt];
  return {
    rows,
    count: rows.length,
    position: more ? root.position.map((read) => read(loaded[rows.length - 1])) : undefined,
    snapshot: loaded[0] && root.snapshot?.(loaded[0]),
    tally: typeof tally === "number" ? tally : undefined,
  };
}

function groupParents(include: NestedLevel, loaded: readonly Cells[], weights?: readonly number[]): Parents {
  const groups = new Map<unknown, ParentGroup>();
  const groupOfRow = loaded.map((cells, i) => {
    const key = include.parentKey.map((read) => read(cells));
    if (key.includes(null)) return undefined;
    const identity = identityOf(include.parentKey, cells);
    let group = groups.get(identity);
    if (!group) groups.set(identity, group = { key, children: [], weight: 0 });
    group.weight += weights?.[i] ?? 1;
    return group;
  });
  return { groups, groupOfRow };
}

function identityOf(key: readonly Reader[], cells: Cells): unknown {
  return key.length === 1 ? key[0](cells) : JSON.stringify(key.map((read) => read(cells)));
}
