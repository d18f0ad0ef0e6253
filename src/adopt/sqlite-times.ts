import { END_OF_SECONDS, ISO_FORM, keptLength, type TimestampForm } from "../core/model/timestamps.ts";
import type { CatalogueQuery, TimeType } from "./catalogue.ts";
import type { SampledColumn } from "./sqlite-columns.ts";
import { Assumptions, commonest, isIndexedInOneForm } from "./sqlite-forms.ts";
import { formOf, type Sample } from "./sqlite-types.ts";

/** How a program writes times. */
type TimeConvention = Pick<TimeType, "form" | "omitZeroFraction">;

const SECONDS = "YYYY-MM-DD HH:mm:ss";
const MICROSECONDS = "YYYY-MM-DD HH:mm:ss.SSSSSS";

/** Frameworks, each with a column of the table in which it records its migrations. */
const FRAMEWORKS: readonly { readonly name: string; readonly marker: string; readonly convention: TimeConvention }[] = [
  { name: "Prisma", marker: "_prisma_migrations.checksum", convention: { form: "unix-ms" } },
  { name: "Django", marker: "django_migrations.app", convention: { form: MICROSECONDS, omitZeroFraction: true } },
  { name: "Rails", marker: "ar_internal_metadata.key", convention: { form: MICROSECONDS, omitZeroFraction: true } },
  { name: "SQLAlchemy", marker: "alembic_version.version_num", convention: { form: MICROSECONDS } },
  { name: "Sequelize", marker: "SequelizeMeta.name", convention: { form: "YYYY-MM-DD HH:mm:ss.SSS +00:00" } },
  { name: "Laravel", marker: "migrations.batch", convention: { form: SECONDS } },
];

/**
 * Gives each timestamp column the format that the database's application writes. Returns a note for each guess.
 * An empty column uses the first of: its default's format, unless that is CURRENT_TIMESTAMP; the other columns' most
 * common format; the framework's format; CURRENT_TIMESTAMP's format if that is the default; ISO 8601.
 */
export async function learnTimeForms(query: CatalogueQuery, all: readonly SampledColumn[]): Promise<string[]> {
  const columns = all.filter(({ column }) => column.type.kind === "timestamp");
  const framework = FRAMEWORKS.find(({ marker }) =>
    all.some(({ owner, info }) => `${owner.name}.${info.name}` === marker)
  );
  const unit = commonest(columns.flatMap(({ values }) => commonest(values.flatMap(evidentUnit)) ?? [])) ??
    (framework?.convention.form === "unix-ms" ? "unix-ms" : undefined);
  const conventions = new Map(columns.map((sampled) => [sampled, conventionOf(sampled, unit, framework?.convention)]));
  const usualAmong = (some: readonly SampledColumn[]): TimeConvention | undefined =>
    commonest(some.flatMap((sampled) => conventions.get(sampled) ?? []).filter(({ form }) => form !== "YYYY-MM-DD"));
  const usual = usualAmong(columns);
  const usualOverDefault = usualAmong(columns.filter(hasPlainNowDefault)) ?? usual;

  const assumptions = new Assumptions();
  function assume(sampled: SampledColumn): TimeConvention {
    const ofDefault = sampled.defaultValue && formOf(sampled.defaultValue);
    // Frameworks declare CURRENT_TIMESTAMP whatever they write. Any other default was chosen for its form.
    if (ofDefault && !hasPlainNowDefault(sampled)) return { form: ofDefault };
    const others = ofDefault ? usualOverDefault : usual;
    if (ofDefault && !others && !framework) return { form: ofDefault };
    const convention = others ?? framework?.convention ?? { form: ISO_FORM };
    const why = others ? ", like the others in the database" : framework ? `, as ${framework.name} writes them` : "";
    assumptions.add(sampled, `times are written as ${IN_WORDS[convention.form] ?? convention.form}${why}`);
    return convention;
  }

  for (const sampled of columns) {
    const own = conventions.get(sampled) ?? assume(sampled);
    // Whole seconds are also what such a program writes for a time that has no fraction.
    const isSpecialCase = own.form === SECONDS && usual?.form === MICROSECONDS && usual.omitZeroFraction;
    await setTimeType(query, sampled, isSpecialCase ? usual : own);
  }
  return assumptions.notes();
}

const IN_WORDS: Partial<Record<TimestampForm, string>> = {
  "unix": "seconds since 1970",
  "unix-ms": "milliseconds since 1970",
};

const isNumber = ({ storage }: Sample): boolean => storage === "integer" || storage === "real";
const isUnixTime = (form: TimestampForm): boolean => form === "unix" || form === "unix-ms";
const withoutFraction = (form: TimestampForm): string => form.replace(/\.S+/, "");

function hasPlainNowDefault({ column }: SampledColumn): boolean {
  return /^(?:current_timestamp|datetime\('now'\))$/i.test(column.default?.sql ?? "");
}

/** The unit of a number whose size leaves little doubt. Milliseconds from 1962 to 1978 could also be seconds. */
function evidentUnit(value: Sample): TimestampForm[] {
  const size = isNumber(value) ? Math.abs(Number(value.text)) : 0;
  if (size >= END_OF_SECONDS) return ["unix-ms"];
  return size >= 1e8 && size < 1e10 ? ["unix"] : [];
}

/** How a column's values were written, or `undefined` if they do not show it. `unit` is the database's usual one. */
function conventionOf(
  { values, info }: SampledColumn,
  unit?: TimestampForm,
  framework?: TimeConvention,
): TimeConvention | undefined {
  const ownUnit = commonest(values.flatMap(evidentUnit)) ?? unit;
  const forms = values.flatMap((value) => {
    const form = formOf(value);
    if (!form || !isUnixTime(form)) return form ?? [];
    return ownUnit ?? (Math.abs(Number(value.text)) >= 1e10 ? "unix-ms" : "unix");
  });
  // Prisma's text comes from a default, in rows that were added without it.
  if (framework?.form === "unix-ms" && forms.includes("unix-ms")) return framework;
  const form = commonest(forms);
  if (!form) return undefined;

  const long = forms.find((each) => each.includes(".SSSSSS") && withoutFraction(each) === withoutFraction(form));
  const isUniform = forms.every((each) => withoutFraction(each) === withoutFraction(form));
  const keepsZeros = values.some(({ text }) => /\.0{6,}(?!\d)/.test(text));
  if (!long || !isUniform || keepsZeros || (form !== long && form.includes(".SSS"))) return { form };
  // Where no value shows it, the declaration does: Django and Rails write it in lower case, and SQLAlchemy in upper.
  const omits = forms.some((each) => !each.includes(".SSS")) ||
    (long === MICROSECONDS && (framework ? framework.omitZeroFraction : info.type.startsWith("datetime")));
  return omits ? { form: long, omitZeroFraction: true } : { form };
}

/** Sets a column's type. It accepts more precision than the convention has, if the column can store it. */
async function setTimeType(query: CatalogueQuery, sampled: SampledColumn, convention: TimeConvention): Promise<void> {
  const { column, values, defaultValue, info } = sampled;
  const { form } = convention;
  const ofDefault = defaultValue && formOf(defaultValue);
  const defaultFits = !defaultValue || ofDefault === form ||
    (convention.omitZeroFraction && ofDefault === withoutFraction(form));
  column.defaultHasOtherForm = !defaultFits && hasPlainNowDefault(sampled);

  const isUniform = (values.length > 0 || info.pk > 0) && (defaultFits || column.defaultHasOtherForm) &&
    await isIndexedInOneForm(query, sampled, (name) => hasForm(convention, name));
  let precision: TimeType["precision"];
  if (form === "unix") {
    // A program that counts whole seconds may not be able to read a fraction.
    const hasFraction = ({ storage, text }: Sample): boolean =>
      /\.\d*[1-9]/.test(text) || (storage === "integer" && Number(text) >= END_OF_SECONDS);
    if (values.some(hasFraction)) precision = 3;
  } else if (!isUnixTime(form) && !form.includes(".SSSSSS") && !(isUniform && form.endsWith("Z"))) {
    precision = 6;
  }
  column.type = { kind: "timestamp", ...convention, mixed: !isUniform, precision };
}

/** The condition that a value is spelled just as restmill would write it. */
function hasForm({ form, omitZeroFraction }: TimeConvention, column: string): string {
  if (isUnixTime(form)) {
    return `typeof(${column}) = 'integer'${form === "unix" ? ` and ${column} < ${END_OF_SECONDS}` : ""}`;
  }
  const length = keptLength(form);
  const spelled = (kept: number): string => {
    const pattern = `YYYY-MM-DD${form[10] ?? " "}HH:mm:ss.SSSSSS`.slice(0, kept) + form.slice(length);
    return `${column} glob '${pattern.replace(/[YMDHmsS]/g, "[0-9]")}'`;
  };
  const unlessZero = (kept: number, digits: number): string =>
    `${spelled(kept)} and substr(${column}, ${kept - digits + 1}, ${digits}) <> '${"0".repeat(digits)}'`;
  // Before a Z, texts of several lengths would not sort as their times do.
  const varies = !form.endsWith("Z");
  const ways = omitZeroFraction && varies
    ? [spelled(SECONDS.length), unlessZero(length, 6)]
    : [spelled(length), ...[23, 26].filter((kept) => varies && kept > length).map((kept) => unlessZero(kept, 3))];
  return `typeof(${column}) = 'text' and (${ways.join(" or ")})`;
}
