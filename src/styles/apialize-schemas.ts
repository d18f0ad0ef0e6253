import type { RouteSchemas, StyledRoute, StyledSchemas } from "../core/http/style.ts";
import { arrayOf, FLAG, type JsonSchema, objectOf, type Properties, TEXT, WHOLE } from "../core/support/json-schema.ts";
import { mappedId } from "./apialize-requests.ts";

const ID: JsonSchema = { type: ["string", "number"] };
const IDS = arrayOf(ID);
const FILTER: JsonSchema = { type: "object", additionalProperties: true };
const ORDER = objectOf({ order_by: TEXT, direction: TEXT }, []);

const META = objectOf({
  page: WHOLE,
  page_size: WHOLE,
  total_pages: WHOLE,
  count: WHOLE,
  order: arrayOf(arrayOf(TEXT)),
  paging: objectOf({ page: WHOLE, size: WHOLE, total_pages: WHOLE, count: WHOLE }, []),
  ordering: arrayOf(ORDER),
}, ["page_size", "order", "paging", "ordering"]);

const SEARCH = objectOf({
  filters: FILTER,
  filtering: FILTER,
  ordering: { anyOf: [ORDER, arrayOf(ORDER)] },
  paging: objectOf({ page: WHOLE, size: WHOLE }, []),
  count_only: FLAG,
}, []);

const LIST_QUERY = {
  "api:page": WHOLE,
  "api:page_size": WHOLE,
  "api:order_by": TEXT,
  "api:order_dir": { ...TEXT, enum: ["ASC", "DESC"] },
  "api:count_only": FLAG,
};

/** The body of one of apialize's errors. */
export const errorSchema: JsonSchema = objectOf({
  success: { const: false },
  error: TEXT,
  details: arrayOf(objectOf({ field: TEXT, message: TEXT, value: {} })),
}, ["success", "error"]);

function success(always: Properties, sometimes: Properties = {}): StyledSchemas {
  const required = { success: { const: true }, ...always };
  return { response: objectOf({ ...required, ...sometimes }, Object.keys(required)) };
}

/** How a route looks in apialize's style. */
export function describe(
  { operation, byFilter, model }: StyledRoute,
  { data }: RouteSchemas,
  showsFilters: boolean,
): StyledSchemas {
  const withId = (row: JsonSchema): JsonSchema =>
    model && mappedId(model) ? { allOf: [row, objectOf({ id: ID }, [])] } : row;
  if (byFilter) {
    return success({ ids: IDS }, { confirm_required: FLAG, [operation === "delete" ? "deleted" : "updated"]: WHOLE });
  }
  switch (operation) {
    case "list":
    case "search": {
      const meta = showsFilters ? { allOf: [META, objectOf({ filters: FILTER, filtering: FILTER })] } : META;
      const page = success({ meta }, { data: arrayOf(withId(data.items ?? {})) });
      return operation === "list" ? { ...page, query: LIST_QUERY } : { ...page, body: SEARCH };
    }
    case "read":
      return success({ record: withId(data) });
    case "create":
      return success({}, { id: ID, ids: IDS, data });
    case "replace":
      return success({});
    case "batch":
    case "count":
    case "distinct":
    case "aggregate":
      return success({ data });
    default:
      return success({ id: TEXT });
  }
}
