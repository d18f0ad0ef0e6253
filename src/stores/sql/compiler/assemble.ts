import type { Plain } from "../../../core/model/field-type.ts";
import { StepFailure } from "../../../core/store/failure.ts";
import type { Result, Row, Select } from "../../../core/store/store.ts";
import type { Reader } from "./cells.ts";
import type { Cells } from "./driver.ts";
import type { Load } from "./plan.ts";
import type { Statement, StatementCall } from "./statement.ts";

/** How to load and read one level of a select. */
export interface Level {
  readonly statement: Statement;
  row(cells: Cells): Row;
  readonly includes: readonly Nested[];
}

/** An included level, with the keys that match its rows to their parents. */
export interface Nested extends Level {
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
interface Family {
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
    call.room -= rows;
    if (call.room < 0) throw new StepFailure(step, { type: "too-many", count: (step.maxRows ?? Infinity) - call.room });
  }

  async function nest(
    level: Level,
    loaded: readonly Cells[],
    rows: readonly Row[],
    weights?: readonly number[],
  ): Promise<void> {
    for (const include of level.includes) {
      const families = new Map<unknown, Family>();
      const familyOfRow = loaded.map((cells, i) => {
        const key = include.parentKey.map((read) => read(cells));
        if (key.includes(null)) return undefined;
        let family = families.get(identity(key));
        if (!family) families.set(identity(key), family = { key, children: [], weight: 0 });
        family.weight += weights?.[i] ?? 1;
        return family;
      });

      call.parents = Array.from(families.values(), ({ key }) => key);
      const below = await load(include.statement);
      const children = below.map(include.row);
      const childWeights = below.map((cells, i) => {
        const family = families.get(identity(include.childKey.map((read) => read(cells))));
        family?.children.push(children[i]);
        // A row without a parent still counts, or a truncated result could look complete.
        spend(family?.weight ?? 1);
        return family?.weight ?? 1;
      });
      for (const [i, family] of familyOfRow.entries()) {
        rows[i][include.name] = include.many ? family?.children ?? [] : family?.children[0] ?? null;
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
