import type { Entity, FilterParameter, VisibleFields } from "../../core/model/entity.ts";
import { InvalidQueryError, QueryLimitError } from "../../core/support/errors.ts";
import { PARAMETER, type SearchField, searchFieldsOf } from "./fields.ts";
import { searchFilter } from "./operator.ts";
import { parseTerms } from "./terms.ts";

/** The parameter `q`. */
export function searchParameter(maxWords: number): FilterParameter {
  return {
    name: PARAMETER,
    description: 'Words to search for. The last may be a prefix, and "two words" is a phrase.',
    appliesTo: (entity, visibleFields) => filterableFields(entity, visibleFields).length > 0,
    filter(text, entity, { visibleFields, isStrict }) {
      const fields = filterableFields(entity, visibleFields);
      if (fields.length === 0) throw new InvalidQueryError(refusal(entity, visibleFields));
      if (text.trim() === "") {
        if (!isStrict) return {};
        throw new InvalidQueryError(
          `${PARAMETER} is empty, which would match every row; give it words, or leave it out`,
        );
      }
      const { terms, wordCount } = parseTerms(text);
      if (wordCount > maxWords) {
        throw new QueryLimitError(`The request is past the limit maxWords: at most ${maxWords} words in a search`);
      }
      return terms.length > 0 ? searchFilter(fields, terms) : { $or: [] };
    },
  };
}

function readableFields(entity: Entity, { attributes }: VisibleFields): SearchField[] {
  return searchFieldsOf(entity).filter(({ field }) => attributes.has(field.name));
}

function filterableFields(entity: Entity, visibleFields: VisibleFields): SearchField[] {
  const { filterable } = visibleFields;
  const allowsAll = !filterable || filterable.has(`api:${PARAMETER}`) ||
    (filterable.has(PARAMETER) && !entity.fields.has(PARAMETER));
  return readableFields(entity, visibleFields).filter(({ field }) => allowsAll || filterable.has(field.name));
}

/** A model whose searchable fields are all hidden gets the same answer as one that has none. */
function refusal(entity: Entity, visibleFields: VisibleFields): string {
  return readableFields(entity, visibleFields).length === 0
    ? `${entity.name} has no searchable field, so it does not take ${PARAMETER}`
    : `${entity.name} is not filterable by ${PARAMETER}, nor by any of its searchable fields`;
}
