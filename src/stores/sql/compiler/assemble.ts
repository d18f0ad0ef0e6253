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
}

/** The parent rows that have the same key, and so share their included rows. */
interface ParentGroup {
  readonly key: readonly Plain[];
  readonly children: Row[];
  /** How many times the parents appear in the result, and so each of the children. */
  weight: number;
}

/** Loads a select's levels, and nests their rows. */
export async function assemble(
  root: RootLevel,
  step: Select,
  call: StatementCall,
  load: Load,
): Promise<Result> {
  function spend(rows: number): void {
    call.rowsLeft -= rows;
    if (call.rowsLeft < 0) {
      throw new StepFailure(step, { type: "too-many", count: (step.maxRows ?? Infinity) - call.rowsLeft });
    }
  }

  async function nest(
    level: Level,
    loaded: readonly Cells[],
    rows: readonly Row[],
    weights?: readonly number[],
  ): Promise<void> {
    for (const include of level.includes) {
      const groups = new Map<unknown, ParentGroup>();
      const groupOfRow = loaded.map((cells, i) => {
        const key = include.parentKey.map((read) => read(cells));
        if (key.includes(null)) return undefined;
        let group = groups.get(identity(key));
        if (!group) groups.set(identity(key), group = { key, children: [], weight: 0 });
        group.weight += weights?.[i] ?? 1;
        return group;
      });

      call.parents = Array.from(groups.values(), ({ key }) => key);
      const below = await load(include.statement);
      const children = below.map(include.row);
      const childWeights = below.map((cells, i) => {
        const group = groups.get(identity(include.childKey.map((read) => read(cells))));
        group?.children.push(children[i]);
        // A row without a parent still counts, or a truncated result could look complete.
        spend(group?.weight ?? 1);
        return group?.weight ?? 1;
      });
      for (const [i, group] of groupOfRow.entries()) {
        rows[i][include.name] = include.many ? group?.children ?? [] : group?.children[0] ?? null;
      }
      await nest(include, below, children, childWeights);
    }
  }

  const loaded = await load(root.statement);
  const more = step.peek && loaded.length > (step.limit ?? Infinity);
  if (more) loaded.pop();
  const rows = loaded.map(root.row);
  spend(rows.length);
  if (root.includes.length > 0) await nest(root, loaded, rows);
  return {
    rows,
    count: rows.length,
    position: more ? root.position.map((read) => read(loaded[rows.length - 1])) : undefined,
    snapshot: loaded[0] && root.snapshot?.(loaded[0]),
  };
}

function identity(key: readonly Plain[]): unknown {
  return key.length === 1 ? key[0] : JSON.stringify(key);
}
