// Files in the forms that an import tells apart.
import { JSON_FIELDS, type Subject } from "./models.ts";
import { ODD_TEXTS, type Random } from "./random.ts";
import { quoted, row, textOf } from "./valid.ts";

const NUMBERS = [["1,234.50", "(5.25)", "7.5-", "1.5E+03"], ["1.234,50", "1 234,5", "-0,25", "1'234,50"]];
const DAYS = [["25.03.2024", "13/2/2024", "25 Mar 2024"], ["3/25/2024", "March 25, 2024", "2024/3/25"]];

/** `alter` may change the text before it is encoded. */
export function csvFile(random: Random, subject: Subject, odd: boolean, alter: (text: string) => string) {
  const [numbers, days] = [random.pick(NUMBERS), random.pick(DAYS)];
  const spellings: Record<string, () => string> = {
    number: () => random.pick(numbers),
    price: () => random.pick(numbers),
    day: () => random.pick(days),
    flag: () => random.pick(["yes", "NEIN", "1", "faux"]),
    ...subject.path === "things" && { at: () => random.pick(days) + random.pick(["", " 14:30", " 2:30:10 PM +02:00"]) },
  };
  const separator = random.pick([",", ",", ";", "\t"]);
  const rows = random.several(5, () => row(random, subject));
  const names = Object.keys(rows[0]).filter((name) => name in subject.values);
  function cell(name: string, value: unknown) {
    if (odd && random.chance(15)) return random.pick([quoted, String])(random.pick(ODD_TEXTS));
    const given = value === undefined && name in subject.values ? random.pick(subject.values[name]) : value;
    if (given === null) return "";
    const written = JSON_FIELDS.includes(name) ? JSON.stringify(given) : textOf(given);
    const text = Object.hasOwn(spellings, name) ? spellings[name]() : written;
    return /^\s*$|[",;\t\n]/.test(text) || random.chance(10) ? quoted(text) : text;
  }
  const lines = [
    ...random.pick([[], [], [], [`sep=${separator}`], ["Report of 2024", ""]]),
    names.map((name) => random.pick([name, name.toUpperCase(), ` ${name} `, quoted(name)])).join(separator),
    ...rows.map((each) =>
      names.map((name) => cell(name, Object.hasOwn(each, name) ? each[name] : undefined)).join(separator)
    ),
    ...random.pick([[], [""], ["", ""], ["\x1a"]]),
  ];
  return encoded(random, alter(lines.join(random.pick(["\n", "\r\n", "\r"]))));
}

function encoded(random: Random, text: string): Uint8Array {
  const marked = random.chance(40) ? `\ufeff${text}` : text;
  const units = (of: string) => Array.from({ length: of.length }, (_, i) => of.charCodeAt(i));
  switch (random.below(6)) {
    case 0:
      return Uint8Array.from(units(marked).flatMap((unit) => [unit & 255, unit >> 8]));
    case 1:
      return Uint8Array.from(units(marked).flatMap((unit) => [unit >> 8, unit & 255]));
    case 2:
      return Uint8Array.from(units(text), (unit) => unit > 255 ? 0x80 : unit);
    default:
      return new TextEncoder().encode(marked);
  }
}
