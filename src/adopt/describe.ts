import type { AnyModel } from "../core/api/model.ts";
import { type DatabaseCatalogue, type ExistingTable, idOf, labelOf } from "./catalogue.ts";
import { call, evaluate, type FunctionCall } from "./code.ts";
import { nameTables } from "./names.ts";
import { relationsOf } from "./relations.ts";
import { type AdoptedTable, adoptTable, type WriteOptions } from "./tables.ts";

/** A database as models. Both the API that is served and the source that is written come from this. */
export interface DatabaseDescription {
  readonly models: readonly { readonly name: string; readonly code: FunctionCall }[];
  /** What was left out or is read-only, and why. */
  readonly notes: readonly string[];
}

/** Describes every table and view that can be a model. */
export function describe(catalogue: DatabaseCatalogue, writes: WriteOptions = {}): DatabaseDescription {
  const notes = [...catalogue.notes];
  const distinct = distinctTables(catalogue.tables, notes);
  const namings = nameTables(distinct);
  const tables: AdoptedTable[] = [];
  for (const table of distinct) {
    try {
      tables.push(adoptTable(table, namings.get(table)!, writes, notes));
    } catch (error) {
      notes.push(`${labelOf(table)} is left out: ${error instanceof Error ? error.message : error}`);
    }
  }
  const relations = relationsOf(tables, notes);
  const models = tables.map((adopted) => {
    const { name, fields, options } = adopted;
    return { name, code: call("model", name, fields, { ...options, relations: relations.get(adopted) }) };
  });
  return { models, notes };
}

/** An API cannot have two tables that differ only in case. */
function distinctTables(tables: readonly ExistingTable[], notes: string[]): ExistingTable[] {
  const seen = new Set<string>();
  return tables.filter((table) => {
    if (seen.size < seen.add(idOf({ ...table, name: table.name.toLowerCase() })).size) return true;
    notes.push(`${labelOf(table)} is left out, as another table differs from it only in case`);
    return false;
  });
}

/** The models of a description, by name. */
export function modelsOf({ models }: DatabaseDescription): Record<string, AnyModel> {
  return Object.fromEntries(models.map(({ name, code }) => [name, evaluate(code) as AnyModel]));
}
