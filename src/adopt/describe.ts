import type { AnyModel } from "../api/model.ts";
import { type Catalogue, labelOf } from "./catalogue.ts";
import { type Call, call, evaluate } from "./code.ts";
import { nameTables } from "./names.ts";
import { relationsOf } from "./relations.ts";
import { type Adopted, adoptTable } from "./tables.ts";

/** A database as models. Both the API that is served and the source that is written come from this. */
export interface Description {
  readonly models: readonly { readonly name: string; readonly code: Call }[];
  /** What was left out or is read-only, and why. */
  readonly notes: readonly string[];
}

/** Describes all that can be a model. With `readOnly`, none has an operation that writes. */
export function describe(catalogue: Catalogue, readOnly = false): Description {
  const notes = [...catalogue.notes];
  const namings = nameTables(catalogue.tables);
  const tables: Adopted[] = [];
  for (const table of catalogue.tables) {
    try {
      tables.push(adoptTable(table, namings.get(table)!, readOnly, notes));
    } catch (error) {
      notes.push(`${labelOf(table)} is left out: ${(error as Error).message}`);
    }
  }
  const relations = relationsOf(tables, notes);
  const models = tables.map((adopted) => {
    const { name, fields, options } = adopted;
    return { name, code: call("model", name, fields, { ...options, relations: relations.get(adopted) }) };
  });
  return { models, notes };
}

/** The models of a description, by name. */
export function modelsOf({ models }: Description): Record<string, AnyModel> {
  return Object.fromEntries(models.map(({ name, code }) => [name, evaluate(code) as AnyModel]));
}
