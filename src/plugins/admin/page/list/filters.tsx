import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { type FieldInfo, type ModelInfo, titleOf } from "../models.ts";
import { Button } from "../ui/button.tsx";
import { Icon } from "../ui/icon.tsx";
import { Menu } from "../ui/menu.tsx";
import { isNumericField, textOf } from "../value.tsx";
import { columnsOf } from "./columns.ts";
import { change, type ListState } from "./state.ts";

/** A field of the model, or the label of a related row. */
interface FilterSubject {
  readonly path: string;
  readonly title: string;
  readonly field: FieldInfo;
}

/** Words for each operator. One with `=` has its value already. */
type OperatorWords = Readonly<Record<string, string>>;

const EQUAL = { eq: "is", neq: "is not" };
const TEXT = { icontains: "contains", ...EQUAL, starts_with: "starts with", not_icontains: "does not contain" };
const NUMBER = { ...EQUAL, gt: "is more than", gte: "is at least", lt: "is less than", lte: "is at most" };
const DATE = { on: "is on", lt: "is before", gte: "is from" };
const BOOLEAN = { "eq=true": "is yes", "eq=false": "is no" };
const NULL = { "is_null=true": "is null", "is_null=false": "is not null" };

function comparisonsOf(field: FieldInfo): OperatorWords {
  const byType: Partial<Record<FieldInfo["type"], OperatorWords>> = {
    text: TEXT,
    uuid: EQUAL,
    date: DATE,
    timestamp: DATE,
    boolean: BOOLEAN,
  };
  return { ...field.choices ? EQUAL : isNumericField(field) ? NUMBER : byType[field.type], ...field.nullable && NULL };
}

function subjectsOf(model: ModelInfo): FilterSubject[] {
  return columnsOf(model).filter(({ field }) => field.filterable).flatMap(({ field, title, link }) => {
    const own = { path: field.name, title: field.title ?? titleOf(field.name), field };
    const label = link?.target.fields.find(({ name }) => name === link.target.label);
    if (!link?.filterable || !label?.filterable || link.target.key.includes(label.name)) return [own];
    const related = `${title} ${titleOf(label.name).toLowerCase()}`;
    return [{ path: `${link.name}.${label.name}`, title: related, field: label }, own];
  }).filter(({ field }) => Object.keys(comparisonsOf(field)).length > 0);
}

export function FilterMenu({ state }: { state: ListState }): VNode | null {
  const subjects = subjectsOf(state.model);
  if (subjects.length === 0) return null;
  return (
    <Menu label="Filter" icon="filter">
      {(close) => (
        <FilterForm
          subjects={subjects}
          first={state.model.label}
          onAdd={(filter) => (change(state, {}, [...state.filters, filter]), close())}
        />
      )}
    </Menu>
  );
}

interface FilterFormProps {
  subjects: readonly FilterSubject[];
  first: string | undefined;
  onAdd(filter: [name: string, value: string]): void;
}

function FilterForm({ subjects, first, onAdd }: FilterFormProps): VNode {
  const [chosen, setChosen] = useState<{ path?: string; comparison?: string }>({ path: first });
  const { path, field } = subjects.find(({ path }) => path === chosen.path) ?? subjects[0];
  const comparisons = comparisonsOf(field);
  const comparison = chosen.comparison ?? Object.keys(comparisons)[0];
  const [operator, fixed] = comparison.split("=");
  const isInstant = field.type === "timestamp" && operator !== "on";

  function submit(form: FormData): void {
    const typed = String(form.get("value"));
    onAdd([`${path}:${operator}`, fixed ?? (isInstant ? new Date(typed).toISOString() : typed)]);
  }
  return (
    <form
      class="stack filter-form"
      onSubmit={(event) => (event.preventDefault(), submit(new FormData(event.currentTarget)))}
    >
      <select aria-label="Field" value={path} onChange={(event) => setChosen({ path: event.currentTarget.value })}>
        {subjects.map(({ path, title }) => <option key={path} value={path}>{title}</option>)}
      </select>
      <select
        aria-label="Condition"
        value={comparison}
        onChange={(event) => setChosen({ path, comparison: event.currentTarget.value })}
      >
        {Object.entries(comparisons).map(([value, words]) => <option key={value} value={value}>{words}</option>)}
      </select>
      {!fixed && <ValueInput key={path} field={field} isInstant={isInstant} />}
      <Button type="submit" variant="primary">Add filter</Button>
    </form>
  );
}

function ValueInput({ field, isInstant }: { field: FieldInfo; isInstant: boolean }): VNode {
  const shared = { name: "value", "aria-label": "Value" };
  if (field.choices) {
    return <select {...shared}>{field.choices.map((one) => <option key={one} value={one}>{one}</option>)}</select>;
  }
  if (isInstant) return <input {...shared} type="datetime-local" required />;
  if (field.type === "date" || field.type === "timestamp") return <input {...shared} type="date" required />;
  if (!isNumericField(field)) return <input {...shared} placeholder="Value" autocomplete="off" />;
  const step = field.type === "integer" || field.type === "bigint" ? "1" : "any";
  return <input {...shared} type="number" step={step} placeholder="Value" required />;
}

/** The filters in force, each with a button that removes it. */
export function FilterChips({ state }: { state: ListState }): VNode | null {
  const { filters, model } = state;
  if (filters.length === 0) return null;
  const subjects = subjectsOf(model);
  return (
    <div class="row chips">
      {filters.map((filter, i) => {
        const [name, value] = filter;
        const [, path = name, operator = "eq"] = /^(.*):(\w+)$/s.exec(name) ?? [];
        const subject = subjects.find((one) => one.path === path);
        const comparisons = subject ? comparisonsOf(subject.field) : {};
        const fixed = comparisons[`${operator}=${value}`];
        const words = `${subject?.title ?? path} ${fixed ?? comparisons[operator] ?? operator}`;
        const shown = fixed ? "" : subject && operator !== "on" ? textOf(subject.field, value) || "empty" : value;
        return (
          <span class="chip" key={i}>
            <span>
              {words} <b>{shown}</b>
            </span>
            <button
              type="button"
              aria-label={`Remove the filter ${words} ${shown}`}
              onClick={() => change(state, {}, filters.filter((other) => other !== filter))}
            >
              <Icon name="close" />
            </button>
          </span>
        );
      })}
      {filters.length > 1 && <Button small variant="ghost" onClick={() => change(state, {}, [])}>Clear all</Button>}
    </div>
  );
}
