/**
 * What a store may offer beyond the base contract, each with the words for it in an error. To add one, add it here,
 * declare it in the stores that have it, and say in stores/custom/adapt-step.ts which nodes and options need it.
 */
export const CAPABILITIES = {
  transactions: "transactions that stay open while code runs",
  sql: "SQL",
  locks: "locks that a step asks for",
  counts: "counts of related rows",
  "id-lists": "referencesMany()",
  "picked-rows": "flatten with a where, or through many rows",
  "sort-options": "the sort options nulls_first, nulls_last, nocase and declared",
  "tenant-links": "links between tenants' rows through a join model with no tenant",
  sequences: "sequence()",
  json: "paths into JSON, has, has_any, has_all and $merge",
  buckets: "groups by hour, day, week, month or year",
  "sorted-groups": "a sort of groups",
  "unique-options": "the options ignoreCase and ignoreDeleted of unique()",
  "custom-filters": "the filters that plugins define",
} as const;

/** Something that not every store can do. */
export type Capability = keyof typeof CAPABILITIES;

/** Whether a value is the name of a capability. */
export function isCapability(name: unknown): name is Capability {
  return typeof name === "string" && Object.hasOwn(CAPABILITIES, name);
}

/** What a database can do. One that declares nothing still has transactions if it is `interactive`. */
export function capabilitiesOf(
  database: { readonly interactive: boolean; readonly capabilities?: readonly Capability[] },
): Capability[] {
  const declared = database.capabilities?.filter((name) => name !== "transactions") ?? [];
  return database.interactive ? ["transactions", ...declared] : declared;
}
