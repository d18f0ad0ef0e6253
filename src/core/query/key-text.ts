/** Words that a path reads as a route where a key could stand, and segments that a URL would drop. */
const RESERVED = new Set(["count", "search", "distinct", "aggregate", "import", "", ".", ".."]);

/** The path segment that names a row. */
export function writeKey(values: readonly unknown[]): string {
  return values.map((value) => {
    const text = String(value);
    return encodeURIComponent(RESERVED.has(text) || text.startsWith('"') ? `"${text.replaceAll('"', '""')}"` : text);
  }).join(",");
}
