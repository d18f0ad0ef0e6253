import { END_OF_SECONDS, ISO_FORM, keptLength, type TimestampForm } from "../core/model/timestamps.ts";
import type { Query, TimeType } from "./catalogue.ts";
import type { SampledColumn } from "./sqlite-columns.ts";
import { Assumptions, commonest, isIndexedInOneForm } from "./sqlite-forms.ts";
import { formOf, type Sample } from "./sqlite-types.ts";

/** How a program writes times. */
type Habit = Pick<TimeType, "form" | "omitZeroFraction">;

const SECONDS = "YYYY-MM-DD HH:mm:ss";
const MICROSECONDS = "YYYY-MM-DD HH:mm:ss.SSSSSS";

/** Frameworks, each with a column of the table in which it records its migrations. */
const FRAMEWORKS: readonly { readonly name: string; readonly sign: string; readonly habit: Habit }[] = [
  { name: "Prisma", sign: "_prisma_migrations.checksum", habit: { form: "unix-ms" } },
  { name: "Django", sign: "django_migrations.app", habit: { form: MICROSECONDS, omitZeroFraction: true } },
  { name: "Rails", sign: "ar_internal_metadata.key", habit: { form: MICROSECONDS, omitZeroFraction: true } },
  { name: "SQLAlchemy", sign: "alembic_version.version_num", habit: { form: MICROSECONDS } },
  { name: "Sequelize", sign: "SequelizeMeta.name", habit: { form: "YYYY-MM-DD HH:mm:ss.SSS +00:00" } },
  { name: "Laravel", sign: "migrations.batch", habit: { form: SECONDS } },
];

/** Gives each timestamp column the form that its owner writes, and returns notes on those where that was assumed. */
export async function learnTimeForms(query: Query, all: readonly SampledColumn[]): Promise<string[]> {
  const columns = all.filter(({ column }) => column.type.kind === "timestamp");
  const framework = FRAMEWORKS.find(({ sign }) => all.some(({ owner, info }) => `${owner.name}.${info.name}` === sign));
  const unit = commonest(columns.flatMap(({ values }) => commonest(values.flatMap(plainUnit)) ?? [])) ??
    (framework?.habit.form === "unix-ms" ? "unix-ms" : undefined);
  const habits = new Map(columns.map((sampled) => [sampled, habitOf(sampled, unit, framework?.habit)]));
  const usualAmong = (some: readonly SampledColumn[]): Habit | undefined =>
    commonest(some.flatMap((sampled) => habits.get(sampled) ?? []).filter(({ form }) => form !== "YYYY-MM-DD"));
  const usual = usualAmong(columns);
  const usualOverDefault = usualAmong(columns.filter(hasPlainNowDefault)) ?? usual;

  const assumptions = new Assumptions();
  function assume(sampled: SampledColumn): Habit {
    const ofDefault = sampled.fallback && formOf(sampled.fallback);
    // Frameworks declare CURRENT_TIMESTAMP whatever they write. Any other default was chosen for its form.
    if (ofDefault && !hasPlainNowDefault(sampled)) return { form: ofDefault };
    const others = ofDefault ? usualOverDefault : usual;
    if (ofDefault && !others && !framework) return { form: ofDefault };
    const habit = others ?? framework?.habit ?? { form: ISO_FORM };
    const why = others ? ", like the others in the database" : framework ? `, as ${framework.name} writes them` : "";
    assumptions.add(sampled, `times are written as ${IN_WORDS[habit.form] ?? habit.form}${why}`);
    return habit;
  }

  for (const sampled of columns) {
    const own = habits.get(sampled) ?? assume(sampled);
    // Whole seconds are also what such a program writes for a time that has no fraction.
    const isSpecialCase = own.form === SECONDS && usual?.form === MICROSECONDS && usual.omitZeroFraction;
    await settle(query, sampled, isSpecialCase ? usual : own);
  }
  return assumptions.notes();
}

const IN_WORDS: Partial<Record<TimestampForm, string>> = {
  "unix": "seconds since 1970",
  "unix-ms": "milliseconds since 1970",
};

const isNumber = ({ storage }: Sample): boolean => storage === "integer" || storage === "real";
const isCount = (form: TimestampForm): boolean => form === "unix" || form === "unix-ms";
const withoutFraction = (form: TimestampForm): string => form.replace(/\.S+/, "");

function hasPlainNowDefault({ column }: SampledColumn): boolean {
  return /^(?:current_timestamp|datetime\('now'\))$/i.test(column.default?.sql ?? "");
}

/** The unit of a number whose size leaves little doubt. Milliseconds from 1962 to 1978 could also be seconds. */
function plainUnit(value: Sample): TimestampForm[] {
  const size = isNumber(value) ? Math.abs(Number(value.text)) : 0;
  if (size >= END_OF_SECONDS) return ["unix-ms"];
  return size >= 1e8 && size < 1e10 ? ["unix"] : [];
}

/** How a column's values were written, or `undefined` if it has none that tell. `unit` is that of the database. */
function habitOf({ values, info }: SampledColumn, unit?: TimestampForm, framework?: Habit): Habit | undefined {
  const ownUnit = commonest(values.flatMap(plainUnit)) ?? unit;
  const forms = values.flatMap((value) => {
    const form = formOf(value);
    if (!form || !isCount(form)) return form ?? [];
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

/** Sets a column's type. It takes finer values than its habit has wherever it can hold them. */
async function settle(query: Query, sampled: SampledColumn, habit: Habit): Promise<void> {
  const { column, values, fallback, info } = sampled;
  const { form } = habit;
  const ofDefault = fallback && formOf(fallback);
  const defaultFits = !fallback || ofDefault === form ||
    (habit.omitZeroFraction && ofDefault === withoutFraction(form));
  column.defaultMisfits = !defaultFits && hasPlainNowDefault(sampled);

  const isUniform = (values.length > 0 || info.pk > 0) && (defaultFits || column.defaultMisfits) &&
    await isIndexedInOneForm(query, sampled, (name) => hasForm(habit, name));
  let precision: TimeType["precision"];
  if (form === "unix") {
    // A program that counts whole seconds may not be able to read a fraction.
    const hasFraction = ({ storage, text }: Sample): boolean =>
      /\.\d*[1-9]/.test(text) || (storage === "integer" && Number(text) >= END_OF_SECONDS);
    if (values.some(hasFraction)) precision = 3;
  } else if (!isCount(form) && !form.includes(".SSSSSS") && !(isUniform && form.endsWith("Z"))) {
    precision = 6;
  }
  column.type = { kind: "timestamp", ...habit, mixed: !isUniform, precision };
}

/** The condition that a value is spelled just as restmill would write it. */
function hasForm({ form, omitZeroFraction }: Habit, column: string): string {
  if (isCount(form)) {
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
