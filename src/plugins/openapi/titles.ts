import pluralize from "pluralize";
import type { GeneratedRoute } from "../../core/routes/route.ts";
import { kebabCase } from "../../core/support/kebab-case.ts";

/** How a title starts, where that is not with the name of the operation. */
const VERBS: Readonly<Record<string, string | undefined>> = {
  read: "get",
  patch: "update",
  distinct: "list distinct values in",
};

/** The word before the parent of a nested route, where that is not "of". */
const PREPOSITIONS: Readonly<Record<string, string | undefined>> = { create: "for", link: "to", unlink: "from" };

/**
 * The title of a model's route, such as "List albums" or "Link track to playlist". A plugin may give its own, in which
 * `{model}` stands for the model's name.
 */
export function titleOf({ entity, method, operation, generated }: GeneratedRoute, given?: string): string {
  const { nesting, endpoint: { name, keys, suffix } } = generated;
  const noun = nesting?.relation.name ?? entity.name;
  const one = nesting?.relation.many ? pluralize.singular(wordsOf(noun)) : singularOf(noun);
  if (given) return given.replaceAll("{model}", () => one);

  const action = name ?? operation;
  const isOne = suffix.startsWith("/:id") || action === "create" || nesting?.relation.many === false;
  const rows = isOne ? one : pluralize(one);
  const parent = nesting ? ` ${PREPOSITIONS[operation] ?? "of"} ${singularOf(nesting.parent.name)}` : "";
  const verb = VERBS[action] ?? wordsOf(action);

  let title = `${verb} ${rows}${parent}`;
  // The name of a plugin's GET is a noun, such as "history".
  if (name && method === "GET") title = `get ${one} ${wordsOf(name)}`;
  else if (keys.includes("confirm")) title += " by filter";
  else if (method === "PUT" && !name && !isOne) title = `${verb} first matching ${one}`;
  return title[0].toUpperCase() + title.slice(1);
}

function wordsOf(name: string): string {
  return kebabCase(name).replaceAll("-", " ");
}

/** An adopted table often has a plural name. Only a last "s" counts as one, so that "metadata" stays as it is. */
function singularOf(name: string): string {
  return name.endsWith("s") ? pluralize.singular(wordsOf(name)) : wordsOf(name);
}
