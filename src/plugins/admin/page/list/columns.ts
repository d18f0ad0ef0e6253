import { type FieldInfo, labelFields, type ModelInfo, modelNamed, titleOf } from "../models.ts";

/** A field as a list shows it. */
export interface ListColumn {
  readonly field: FieldInfo;
  readonly title: string;
  /** What to select for it. */
  readonly paths: readonly string[];
  /** For a foreign key: its relation, and the model that it leads to. */
  readonly link?: { readonly name: string; readonly filterable: boolean; readonly target: ModelInfo };
}

/** A request may include 20 relations by default. */
const MOST_LINKS = 20;

/** The columns that a model's list can have. */
export function columnsOf(model: ModelInfo): ListColumn[] {
  const parents = model.relations.filter(({ kind, name }) => kind === "belongsTo" && !model.key.includes(name))
    .slice(0, MOST_LINKS).sort((a, b) => a.from.length - b.from.length);
  return model.fields.filter(({ writeOnly }) => !writeOnly).map((field) => {
    // The earlier fields of a composite foreign key are shared with others, as a tenant's is.
    const relation = parents.find(({ from }) => from.at(-1) === field.name);
    const target = relation && modelNamed(relation.target);
    const title = field.title ?? titleOf(field.name);
    if (!relation || !target?.key.length) {
      const isOwnId = model.key.join() === field.name && title === `${titleOf(model.name)} ID`;
      return { field, title: isOwnId ? "ID" : title, paths: [field.name] };
    }
    const { name, filterable } = relation;
    const related = [...target.key, ...labelFields(target)].map((each) => `${name}.${each}`);
    const paths = name === field.name ? related : [field.name, ...related];
    return { field, title: title.replace(/(?<=.) ID$/, ""), paths, link: { name, filterable, target } };
  });
}
