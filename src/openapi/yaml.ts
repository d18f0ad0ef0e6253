/** JSON as YAML in block style. Text that is not a plain word is quoted as in JSON, which YAML reads alike. */
export function toYaml(value: unknown, indent = ""): string {
  const entries = typeof value === "object" && value !== null ? Object.entries(value) : [];
  if (entries.length === 0) return `${scalar(value)}\n`;
  return entries.map(([key, item], i) => {
    const start = i === 0 ? "" : indent;
    const nested = toYaml(item, `${indent}  `);
    if (Array.isArray(value)) return `${start}- ${nested}`;
    const isBlock = typeof item === "object" && item !== null && Object.keys(item).length > 0;
    return `${start}${scalar(key)}:${isBlock ? `\n${indent}  ` : " "}${nested}`;
  }).join("");
}

function scalar(value: unknown): string {
  const isWord = typeof value === "string" && /^[a-z$/][\w$/.-]*$/i.test(value) &&
    !/^(?:true|false|null|yes|no|on|off|y|n)$/i.test(value);
  // YAML allows fewer characters unescaped than JSON does.
  return isWord
    ? value
    : JSON.stringify(value).replace(/[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g, (character) =>
      `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
