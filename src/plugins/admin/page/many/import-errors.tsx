import type { VNode } from "preact";
import { isHttpError } from "../../../../core/support/errors.ts";
import { ApiError, type ApiIssue, type Pairs } from "../api.ts";
import { Button } from "../ui/button.tsx";

type ImportOption = Pairs[number];

/** An option as the API's messages spell it, with its value percent-encoded. */
const OPTION = /(api:(?:date_order|decimal|null|two_digit_years|currency|all_rows|encoding)=[\w%.~!*'()-]*[\w%)])/;
const ENCODINGS = [
  "windows-1250",
  "windows-1251",
  "windows-1253",
  "windows-1254",
  "gbk",
  "big5",
  "shift_jis",
  "euc-kr",
];

/** An option in a person's words. */
export function optionText([name, value]: ImportOption): string {
  const texts: Record<string, string> = {
    "api:date_order": value.endsWith("dmy") ? "Day first" : "Month first",
    "api:decimal": `Decimal ${value}`,
    "api:null": `${value} means empty`,
    "api:two_digit_years": `Years from ${value}`,
    "api:currency": `Drop ${value}`,
    "api:all_rows": "All rows are data",
  };
  return texts[name] ?? value;
}

/** Lists what is wrong with a file, by line. Where a message names an option, that is a button which sets it. */
export function ImportErrors({ error, onOption }: { error: Error; onOption(option: ImportOption): void }): VNode {
  const listed = error instanceof ApiError || isHttpError(error) ? error.errors : undefined;
  const issues: readonly ApiIssue[] = listed?.length ? listed : [{ path: "", message: error.message }];

  function buttonFor(text: string): VNode {
    const [option] = new URLSearchParams(text);
    if (option[0] !== "api:encoding") {
      return <Button small onClick={() => onOption(option)}>{optionText(option)}</Button>;
    }
    return (
      <select aria-label="Encoding" onChange={({ currentTarget }) => onOption([option[0], currentTarget.value])}>
        <option value="">Choose an encoding…</option>
        {ENCODINGS.map((name) => <option key={name}>{name}</option>)}
      </select>
    );
  }
  return (
    <div class="notice error stack">
      <strong>The file cannot be imported as it is</strong>
      <dl class="differences" tabIndex={0}>
        {issues.map(({ line, column, path, message }, index) => (
          <div key={index}>
            <dt>
              {[line ? `Line ${line}` : "File", path || (column && `column ${column}`)].filter(Boolean).join(", ")}
            </dt>
            <dd>
              {message.split(OPTION).map((part, at) =>
                at % 2 === 0 ? part.replace(/\badd $/, "choose ") : buttonFor(part)
              )}
            </dd>
          </div>
        ))}
      </dl>
    </div>
  );
}
