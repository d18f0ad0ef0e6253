import type { Entity, Link } from "../../model/entity.ts";
import type { Field } from "../../model/field.ts";
import { ALWAYS, equals, type Filter, or, own } from "../../query/filter.ts";
import type { StepFailure } from "../../store/failure.ts";
import { type Insert, isWrite, type Step, type Update } from "../../store/store.ts";
import { ConflictError, ForbiddenError, type HttpError, type Issue, ValidationError } from "../../support/errors.ts";
import type { Caller } from "../access/caller.ts";

/** The error to report for a failure, and the index of the row that caused it, if that is known. */
export interface Diagnosis {
  readonly told: Error;
  readonly row?: number;
}

/** What a diagnosis needs of the unit of work. */
interface Prober {
  readonly caller: Caller;
  probe(steps: readonly Step[]): Promise<StepFailure | undefined>;
}

/** The problem for a broken constraint, in the same words on every database and without a hidden field's name. */
export async function constraintError(work: Prober, failure: StepFailure): Promise<Diagnosis> {
  const { caller } = work;
  const { step, reason } = failure;
  const { entity } = step;
  const columns = "columns" in reason ? reason.columns.map((column) => column.toLowerCase()) : [];
  const fields = [...entity.fields.values()].filter(({ column }) => columns.includes(column.toLowerCase()));
  const name = "name" in reason ? withoutHiddenFields(caller, entity, reason.name) : undefined;
  const brokenCheck = (): Diagnosis => {
    const message = `This ${entity.name} breaks a check of the database${name ? `: ${name}` : ""}`;
    return { told: new ValidationError([{ path: "", message }]) };
  };

  switch (reason.type) {
    case "unique":
      // Where the index is over fields, they say more than its name, and say the same on every database.
      return { told: duplicateError(caller, entity, fields, fields.length === 0 ? name : undefined) };
    case "foreign-key": {
      const missing = step.kind === "insert" || step.kind === "update" ? await missingTarget(work, step) : undefined;
      const message = step.kind === "insert" || (step.kind === "update" && name)
        ? `This ${entity.name} refers to a row that does not exist${name ? `, against ${name}` : ""}`
        : `Other rows still refer to this ${entity.name}`;
      return missing ?? { told: new ConflictError(message, { code: "FOREIGN_KEY_VIOLATION" }) };
    }
    case "not-null": {
      const issues = issuesFor(visibleNames(caller, entity, fields), "A value is required");
      if (issues) return { told: new ValidationError(issues) };
      // A column that the model lacks or hides is the developer's mistake, not the caller's.
      return "name" in reason ? brokenCheck() : { told: failure };
    }
    case "check":
      return brokenCheck();
    case "refused": {
      if (reason.by === "trigger") {
        return { told: new ConflictError(`A trigger or rule of the database kept this ${entity.name} as it is`) };
      }
      const by = reason.by === "privilege" ? "A missing privilege in" : "Row-level security in";
      return { told: new ForbiddenError(`${by} the database refuses this for ${entity.name}`, { cause: failure }) };
    }
    case "schema": {
      const message = `The database cannot ${isWrite(step) ? "write" : "read"} ${entity.name}: ${reason.why}`;
      return { told: new ConflictError(message, { cause: failure }) };
    }
    case "value":
      return { told: new ValidationError([{ path: "", message: reason.why }]) };
    default:
      return { told: failure };
  }
}

/** The problem for a new row that a trigger has left out with no error. */
export function droppedError({ name }: Entity): HttpError {
  return new ValidationError([{ path: "", message: `A trigger or rule of the database left this ${name} out` }]);
}

/** The name of a constraint, unless it spells a column that the caller does not know of. */
function withoutHiddenFields(caller: Caller, entity: Entity, name: string | undefined): string | undefined {
  const words = (text: string): string => ` ${text.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, " ")} `;
  const hidden = [...entity.fields.values()].filter((field) => visibleNames(caller, entity, [field]).length === 0);
  return hidden.some(({ column }) => words(name ?? "").includes(words(column))) ? undefined : name;
}

/** The problem for values that another row has already. `index` names what they break, where no field does. */
export function duplicateError(caller: Caller, entity: Entity, fields: readonly Field[], index?: string): HttpError {
  const names = visibleNames(caller, entity, fields);
  const message = `Another ${entity.name} has the same ${names.join(" and ") || "unique value"}${
    index ? `, against ${index}` : ""
  }`;
  return new ConflictError(message, { code: "UNIQUE_VIOLATION", errors: issuesFor(names, message) });
}

/** The problem for a foreign key that names no row, or one that the caller may not read. */
export function missingRowError(caller: Caller, link: Link): HttpError {
  const names = visibleNames(caller, link.source, link.from);
  const message = `There is no such ${link.target.name}`;
  const detail = names.length > 0 ? `${names.join(", ")}: ${message}` : message;
  return new ConflictError(detail, { code: "FOREIGN_KEY_VIOLATION", errors: issuesFor(names, message) });
}

/** The problem for a row that is to refer to one whose referenced field is null. */
export function nullReferenceError(caller: Caller, { source, target, to }: Link): HttpError {
  const names = visibleNames(caller, target, to.filter(({ nullable }) => nullable)).join(" or ") || "referenced field";
  const detail = `No ${source.name} can refer to this ${target.name}, because its ${names} is null`;
  return new ConflictError(detail, { code: "FOREIGN_KEY_VIOLATION" });
}

/** The rows whose foreign key is null or refers to a visible row, or with `includeHidden` to any row. */
export function hasValidReference(link: Link, { includeHidden }: { includeHidden: boolean }): Filter {
  return or(hasNullKey(link), { type: "some", link, filter: ALWAYS, ...includeHidden && { trusted: true } });
}

/** The rows whose foreign key refers to nothing. */
export function hasNullKey({ from }: Link): Filter {
  return or(...from.filter(({ nullable }) => nullable).map((field) => equals(own(field), null)));
}

function visibleNames(caller: Caller, entity: Entity, fields: readonly Field[]): string[] {
  const { attributes, inputs } = caller.visibleFieldsOf(entity);
  return fields.map(({ name }) => name).filter((name) => attributes.has(name) || inputs.has(name));
}

function issuesFor(names: readonly string[], message: string): Issue[] | undefined {
  return names.length > 0 ? names.map((path) => ({ path, message })) : undefined;
}

/** SQLite does not say which foreign key failed, nor Postgres in which row, so this tests each key. */
async function missingTarget(work: Prober, step: Insert | Update): Promise<Diagnosis | undefined> {
  const { entity, values: { count, sources } } = step;
  const probes = new Map<Step, Link>();
  for (const { link } of entity.foreignKeys) {
    const written = [...sources].filter(([field]) => link.from.includes(field));
    // The row that a serial comes from is gone with the rest of the list.
    if (written.length === 0 || written.some(([, { from }]) => from === "serial")) continue;
    const where = step.kind === "update" ? step.where : undefined;
    probes.set({
      kind: "check",
      entity,
      values: { count, sources: new Map(written) },
      where,
      filter: hasValidReference(link, { includeHidden: true }),
    }, link);
  }
  const failure = probes.size > 0 ? await work.probe([...probes.keys()]) : undefined;
  if (!failure) return undefined;
  const link = probes.get(failure.step);
  if (!link || !("count" in failure.reason)) throw failure;
  return { told: missingRowError(work.caller, link), row: failure.reason.count - 1 };
}
