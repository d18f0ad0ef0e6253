import { isUnique, uniqueOver } from "../core/model/entity.ts";
import { type Field, isLeftToDatabase } from "../core/model/field.ts";
import { storageOf } from "../core/model/links.ts";
import { kebabCase } from "../core/support/kebab-case.ts";
import { sameItems } from "../core/support/objects.ts";
import { type ExistingForeignKey, idOf, isRowTimestamp, labelOf } from "./catalogue.ts";
import { call, type Code, type CodeObject } from "./code.ts";
import { camelCase, firstFree, pascalCase, plural, singular, wordsOf } from "./names.ts";
import type { AdoptedTable } from "./tables.ts";

/** A foreign key between two tables that are both served. */
interface Edge {
  readonly source: AdoptedTable;
  readonly from: readonly Field[];
  readonly target: AdoptedTable;
  readonly to: readonly Field[];
  readonly onDelete: ExistingForeignKey["onDelete"];
}

/** A relation with the names that it could have, the best first. */
interface RelationCandidate {
  readonly owner: AdoptedTable;
  readonly names: readonly string[];
  readonly code: Code;
  /** Whether it gives way to a relation over one foreign key. */
  readonly indirect?: true;
  /** Whether it takes only a name that all other kinds of relation leave free. */
  readonly last?: boolean;
}

/** The relations of each table. A foreign key that cannot be one is noted. */
export function relationsOf(tables: readonly AdoptedTable[], notes: string[]): Map<AdoptedTable, CodeObject> {
  const byId = new Map(tables.map((adopted) => [idOf(adopted.table), adopted]));
  const edges = tables.map((source) => edgesOf(source, byId, notes));
  const candidates = [
    ...edges.flat().map(belongsToOf),
    ...edges.flat().map(hasManyOf),
    ...edges.flatMap(manyToManyOf),
    ...edges.flat().filter(({ source, from }) => isUnique(source.entity, from)).map(hasOneOf),
  ];
  return new Map(
    Array.from(Map.groupBy(candidates, ({ owner }) => owner), ([owner, own]) => [owner, nameRelations(owner, own)]),
  );
}

function edgesOf(source: AdoptedTable, tables: ReadonlyMap<string, AdoptedTable>, notes: string[]): Edge[] {
  const edges: Edge[] = [];
  for (const key of source.table.foreignKeys) {
    const edge = edgeOf(source, key, tables.get(idOf(key.target)));
    if (typeof edge === "string") {
      notes.push(`${labelOf(source.table)}.${key.columns.join(", ")} gives no relation, as ${edge}`);
    } else if (!edges.some(({ from, target }) => target === edge.target && sameItems(from, edge.from))) {
      edges.push(edge);
    }
  }
  return edges;
}

/** Returns the edge of a foreign key, or the reason why it has none. */
function edgeOf(source: AdoptedTable, key: ExistingForeignKey, target: AdoptedTable | undefined): Edge | string {
  if (!target) return `${labelOf(key.target)} is not served`;
  const fieldsOf = ({ entity }: AdoptedTable, columns: readonly string[]): Field[] =>
    columns.flatMap((name) => [...entity.fields.values()].find(({ column }) => column === name) ?? []);
  const [from, to] = [fieldsOf(source, key.columns), fieldsOf(target, key.references)];
  const refersToKey = uniqueOver(target.entity, to)?.length === to.length;
  if (from.length !== key.columns.length) return "one of its columns is left out";
  if (to.length !== from.length || !refersToKey) return `it does not refer to a key of ${labelOf(key.target)}`;
  const odd = from.findIndex((field, i) => storageOf(field) !== storageOf(to[i]));
  if (odd >= 0) return `it is ${storageOf(from[odd])} but refers to ${storageOf(to[odd])}`;
  const impossible = key.onDelete === "set null" && !from.every(({ nullable }) => nullable);
  return { source, from, target, to, onDelete: impossible ? "restrict" : key.onDelete };
}

function namesOf(fields: readonly Field[]): Code {
  return fields.length === 1 ? fields[0].name : fields.map(({ name }) => name);
}

const by = (fields: readonly Field[]): string => `By${fields.map(({ name }) => pascalCase(name)).join("And")}`;
const manyOf = ({ table }: AdoptedTable): string => camelCase(plural(wordsOf(table)));

function belongsToOf({ source, from, target, to, onDelete }: Edge): RelationCandidate {
  const stem = from.length === 1 ? /^(.+?)(?:[_ ](?:id|Id|ID)|Id|(?<![UG]U)ID)$/s.exec(from[0].name)?.[1] : undefined;
  const name = camelCase(stem ?? "") || camelCase(singular(wordsOf(target.table)));
  const options = {
    references: sameItems(to, target.entity.key) ? undefined : namesOf(to),
    onDelete: onDelete === "restrict" ? undefined : onDelete,
  };
  return {
    owner: source,
    names: [name, name + by(from)],
    code: call("belongsTo", target.name, namesOf(from), options),
  };
}

function hasManyOf({ source, from, target }: Edge): RelationCandidate {
  const name = manyOf(source);
  return { owner: target, names: [name, name + by(from)], code: call("hasMany", source.name, namesOf(from)) };
}

/** The other side of a unique foreign key. */
function hasOneOf({ source, from, target }: Edge): RelationCandidate {
  const name = camelCase(singular(wordsOf(source.table)));
  return {
    owner: target,
    names: [name, name + by(from)],
    code: call("hasOne", source.name, namesOf(from)),
    last: true,
  };
}

/**
 * A join table has two foreign keys that are unique together. Beside them it may have a key that the database gives,
 * and the times of a row's creation and last change.
 */
function manyToManyOf(edges: readonly Edge[]): RelationCandidate[] {
  if (edges.length !== 2) return [];
  const [{ source: join }] = edges;
  const pair = edges.flatMap(({ from }) => from);
  const others = [...join.entity.fields.values()].filter((field) =>
    !pair.includes(field) && field.generated !== "serial"
  );
  const timestamps = join.table.columns.filter(isRowTimestamp).map(({ name }) => name);
  const isJoin = others.every((field) =>
    timestamps.includes(field.column) || (field.primary && isLeftToDatabase(field))
  );
  if (!isJoin || new Set(pair).size < pair.length || !isUnique(join.entity, pair)) return [];
  // If one foreign key is unique by itself, this is an ordinary table, such as a user's single address.
  if (edges.some(({ from }) => isUnique(join.entity, from))) return [];
  return [edges, edges.toReversed()].map(([near, far]) => {
    const name = manyOf(far.target);
    const sides = near.target === far.target ? { from: namesOf(near.from), to: namesOf(far.from) } : {};
    return {
      owner: near.target,
      names: [name, name + by(near.from), `${name}By${pascalCase(wordsOf(join.table))}`],
      code: call("manyToMany", far.target.name, { through: join.name, ...sides }),
      indirect: true,
      last: others.length > 0,
    };
  });
}

/** If several relations want the same name, none gets it, so that names do not depend on the order of tables. */
function nameRelations({ entity }: AdoptedTable, candidates: readonly RelationCandidate[]): CodeObject {
  const relations: Record<string, Code> = {};
  const paths = new Set<string>();
  const isFree = (name: string): boolean => !entity.fields.has(name) && !paths.has(kebabCase(name));
  for (const candidate of candidates.toSorted((a, b) => Number(a.last ?? false) - Number(b.last ?? false))) {
    const rivals = candidates.filter((other) =>
      other !== candidate && (candidate.last || (!other.last && (candidate.indirect || !other.indirect)))
    );
    const own = candidate.names.filter((name, i) =>
      i === candidate.names.length - 1 || rivals.every(({ names }) => names[i] !== name)
    );
    const name = firstFree(own, isFree);
    paths.add(kebabCase(name));
    relations[name] = candidate.code;
  }
  return relations;
}
