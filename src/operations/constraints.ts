import type { Entity, Link } from "../model/entity.ts";
import type { Field } from "../model/field.ts";
import { and, equals, own } from "../query/filter.ts";
import type { StepFailure } from "../store/failure.ts";
import type { Count, Insert, Update } from "../store/store.ts";
import { ConflictError, type HttpError, type Issue, ValidationError } from "../support/errors.ts";
import { faceOf, type Session } from "./session.ts";

/** The problem for a broken constraint, in the same words on every database and without a hidden field's name. */
export async function constraintError(session: Session, failure: StepFailure): Promise<Error> {
  const { step, reason } = failure;
  const { entity } = step;
  const columns = "columns" in reason ? reason.columns.map((column) => column.toLowerCase()) : [];
  const fields = [...entity.fields.values()].filter(({ column }) => columns.includes(column.toLowerCase()));
  const names = visibleNames(session, entity, fields);

  switch (reason.type) {
    case "unique": {
      const message = `Another ${entity.name} has the same ${names.join(" and ") || "unique value"}`;
      return new ConflictError(message, { code: "UNIQUE_VIOLATION", errors: issuesAt(names, message), cause: failure });
    }
    case "foreign-key": {
      const missing = step.kind === "insert" || step.kind === "update" ? await missingTarget(session, step) : undefined;
      if (missing) return missingRowError(session, missing);
      const message = step.kind === "insert"
        ? `This ${entity.name} refers to a row that does not exist`
        : `Other rows still refer to this ${entity.name}`;
      return new ConflictError(message, { code: "FOREIGN_KEY_VIOLATION", cause: failure });
    }
    case "not-null":
      // A column that the model lacks or hides is the developer's to mend.
      return names.length > 0 ? new ValidationError(issuesAt(names, "A value is required")!) : failure;
    case "check":
      return new ValidationError([{ path: "", message: `This ${entity.name} breaks a check of the database` }]);
    case "value":
      return new ValidationError([{ path: "", message: reason.why }]);
    default:
      return failure;
  }
}

/** The problem for a foreign key that names no row. */
export function missingRowError(session: Session, link: Link): HttpError {
  const names = visibleNames(session, link.source, link.from);
  const message = `There is no such ${link.target.name}`;
  const detail = names.length > 0 ? `${names.join(", ")}: ${message}` : message;
  return new ConflictError(detail, { code: "FOREIGN_KEY_VIOLATION", errors: issuesAt(names, message) });
}

function visibleNames(session: Session, entity: Entity, fields: readonly Field[]): string[] {
  const { attributes, inputs } = faceOf(session, entity);
  return fields.map(({ name }) => name).filter((name) => attributes.has(name) || inputs.has(name));
}

function issuesAt(names: readonly string[], message: string): Issue[] | undefined {
  return names.length > 0 ? names.map((path) => ({ path, message })) : undefined;
}

/** SQLite does not say which foreign key failed, so where there is a choice, this looks for each row. */
async function missingTarget(session: Session, { entity, values }: Insert | Update): Promise<Link | undefined> {
  const written = entity.references.filter(({ from }) => from.some((field) => values.has(field)));
  const probes = new Map<Link, Count>();
  const unknown: Link[] = [];
  for (const link of written) {
    const sources = link.from.map((field) => values.get(field));
    if (sources.some((source) => source?.from === "value" && source.value === null)) continue;
    if (sources.every((source) => source?.from === "value")) {
      const where = and(...sources.map(({ value }, i) => equals(own(link.to[i]), value)));
      probes.set(link, { kind: "count", entity: link.target, where });
    } else if (sources.includes(undefined)) unknown.push(link);
  }
  const results = probes.size > 0 ? await session.store.run([...probes.values()]) : [];
  return [...probes.keys()].find((_, i) => results[i].count === 0) ?? unknown[0];
}
