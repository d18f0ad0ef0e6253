import { defaultStyle, type WireStyle } from "../../core/http/style.ts";

const FILTERS = `## Filters

Filter a list with \`?field=value\`, or with an operator, as in \`?price:gte=5\`. The operators include \`neq\`, \`gt\`, \
\`lt\`, \`in\`, \`is_null\`, \`contains\` and \`icontains\`. A dotted name follows a relation, as in \
\`?author.name=Ann\`. Sort with \`?sort=-price\`.`;

const PAGING = `## Paging

Ask for a page with \`?limit=20&page=2\`. The rows are in \`data\`. For the next page, you can also pass \
\`meta.nextCursor\` as \`cursor\`. It is null on the last page.`;

const ERRORS = `## Errors

An error is \`application/problem+json\`, with its message in \`detail\` and a \`code\` for programs to test. If fields \
are invalid, \`errors\` has the \`path\` and \`message\` of each.`;

/** Markdown on how to use an API. A style that has no text of its own gets only the sections that it leaves true. */
export function introductionOf(style: WireStyle | undefined = defaultStyle, hasLists: boolean): string | undefined {
  const hasDefaultQueries = hasLists && !style.read;
  const sections = [
    hasDefaultQueries && FILTERS,
    hasDefaultQueries && style.result === defaultStyle.result && PAGING,
    style.error === defaultStyle.error && ERRORS,
  ];
  return (hasLists && style.introduction) || sections.filter(Boolean).join("\n\n") || undefined;
}
