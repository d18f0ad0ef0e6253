import assert from "node:assert/strict";
import * as v from "valibot";
import { model, serial, timestamp } from "restmill";
import { refused } from "../../../support/client.ts";
import { auth, eachDatabase } from "../../../support/harness.ts";
import { WITH_SQL } from "../../../support/test-database.ts";

const entries = { id: serial(), at: v.nullable(timestamp()), day: v.nullable(v.pipe(v.string(), v.isoDate())) };
const Visit = model("Visit", entries);
const UNITS = ["hour", "day", "week", "month", "year"] as const;

/** Each zone with instants at which its clocks change, or at which a day, week or year ends there. */
const MOMENTS = {
  "America/New_York": [
    "2024-03-10T07:00Z",
    "2024-11-03T06:00Z",
    "2024-11-04T05:00Z",
    "2500-03-14T07:00Z",
    "9998-11-01T06:00Z",
  ],
  "Asia/Kathmandu": ["2023-12-31T18:15Z", "1985-12-31T18:30Z"],
  "Australia/Lord_Howe": ["2024-04-06T15:00Z", "2024-10-05T15:30Z", "2101-10-01T15:30Z"],
  // A day with no midnight, a day that was skipped, and clocks that went back from 00:01 to the day before.
  "America/Sao_Paulo": ["2018-11-04T03:00Z"],
  "Pacific/Apia": ["2011-12-30T10:00Z"],
  "America/St_Johns": ["2010-11-07T02:31Z", "1900-01-01T03:30:52Z"],
  UTC: ["1970-01-01T00:00Z", "2024-03-01T00:00Z"],
};
const INSTANTS = Object.values(MOMENTS).flat().flatMap((moment) =>
  [-3_600_001, -1, 0, 1_800_000, 3_600_000].map((shift) => new Date(Date.parse(moment) + shift))
);

/** The keys of an instant's buckets, from the runtime's own calendar. */
function keysIn(timeZone: string): (at: Date) => Record<(typeof UNITS)[number], string> {
  const [year, month, day, hour] = ["numeric", "2-digit", "2-digit", "2-digit"] as const;
  const format = new Intl.DateTimeFormat("en-US", { timeZone, year, month, day, hour, hourCycle: "h23" });
  return (at) => {
    const parts = Object.fromEntries(format.formatToParts(at).map(({ type, value }) => [type, value]));
    const date = `${parts.year}-${parts.month}-${parts.day}`;
    const monday = new Date(date);
    while (monday.getUTCDay() !== 1) monday.setUTCDate(monday.getUTCDate() - 1);
    const week = monday.toISOString().slice(0, 10);
    return { hour: `${date}T${parts.hour}`, day: date, week, month: date.slice(0, 7), year: parts.year };
  };
}

function countsOf(name: string, keys: string[]) {
  return [...new Set(keys)].sort().map((key) => ({
    group: { [name]: key },
    count: keys.filter((each) => each === key).length,
  }));
}

eachDatabase("buckets and on agree with the runtime's calendar in awkward zones", async ({ open }) => {
  const { api, data } = open({ Visit });
  await api.models.Visit.createMany(INSTANTS.map((at) => ({ at })));
  for (const [zone, moments] of Object.entries(MOMENTS)) {
    const keys = INSTANTS.map(keysIn(zone));
    for (const unit of UNITS) {
      const groups = await data(`GET /api/visits/aggregate?group=at:${unit}&api:timezone=${zone}`);
      assert.deepEqual(groups, countsOf(`at:${unit}`, keys.map((key) => key[unit])), `${zone} ${unit}`);
    }
    const near = moments.flatMap((moment) =>
      [-1, 0].map((shift) => keysIn(zone)(new Date(Date.parse(moment) + shift)))
    );
    for (const period of new Set([...near.map(({ day }) => day), near[0].month, near[0].year, "2011-12-30"])) {
      const rows = await data(`GET /api/visits?at:on=${period}&api:timezone=${zone}`);
      const expected = keys.flatMap(({ day }, i) => day.startsWith(period) ? i + 1 : []);
      assert.deepEqual(rows.map(({ id }: { id: number }) => id), expected, `${zone} ${period}`);
    }
  }
});

eachDatabase("a zone holds wherever a caller filters, and never for a date or a rule", async ({ open }) => {
  const Daily = model("Daily", entries, { access: { read: { at: { on: "2024-05-14" } } } });
  const { api, check, raw } = open({ Visit: model("Visit", entries, { bulk: true, access: { read: true } }), Daily }, {
    auth,
  });
  const rows = [{ at: "2024-05-14T18:14:59.999Z", day: "2024-05-12" }, {
    at: "2024-05-14T18:15:00Z",
    day: "2024-05-13",
  }, {}];
  await api.models.Visit.createMany(rows);
  await api.models.Daily.createMany(rows);
  const zone = "api:timezone=Asia/Kathmandu";
  const found = (request: string, data: unknown, body?: unknown) => ({ request, body, status: 200, expect: { data } });
  const where = { at: { on: "2024-05-15" } };
  await check(
    found("GET /api/visits/count?at:on=2024-05-14", 2),
    found(`GET /api/visits/count?at:on=2024-05-14&${zone}`, 1),
    found(`GET /api/visits/distinct/at:hour?${zone}`, ["2024-05-14T23", "2024-05-15T00", null]),
    found("GET /api/visits/distinct/day:week?api:timezone=Pacific/Honolulu", ["2024-05-06", "2024-05-13", null]),
    found("GET /api/visits/count?day:on=2024-05-13&api:timezone=Pacific/Honolulu", 1),
    found("GET /api/visits/count?day:on=9999", 0),
    found(`GET /api/visits/count?at:on=0001&${zone}`, 0),
    found("POST /api/visits/search", [{ id: 2 }], { where, select: ["id"], timezone: "Asia/Kathmandu" }),
    found(`POST /api/visits/search?${zone}`, [{ id: 2 }], { where, select: ["id"] }),
    found(`GET /api/dailies/count?${zone}`, 2),
    refused("GET /api/visits?api:timezone=Europe/Pari", 400, "INVALID_QUERY", /no time zone .*"Europe\/Paris"/),
    refused("GET /api/visits/count?api:timezone=%2B05:45", 400, "INVALID_QUERY", /no time zone/),
    refused("POST /api/visits/search", 400, "INVALID_QUERY", /no time zone/, { timezone: { toString: 1 } }),
    refused("GET /api/visits?at:on=2023-02-29", 400, "INVALID_QUERY", /real day, month or year/),
    refused("GET /api/visits?id:on=2023", 400, "INVALID_QUERY", /on does not apply to integer/),
    refused("GET /api/visits/aggregate?group=at:moth", 400, "INVALID_QUERY", /no unit of time .*"month"/),
    refused("GET /api/visits/aggregate?group=day:hour", 400, "INVALID_QUERY", /hour does not apply/),
  );
  assert.equal(
    (await raw(`/api/visits?format=csv&select=id&at:on=2024-05-15&${zone}`)).text.trimStart(),
    "id\r\n2\r\n",
  );
});

eachDatabase("buckets and on read every stored form of a timestamp", async ({ open, family, sql }) => {
  const forms = [
    "unix",
    "unix-ms",
    "YYYY-MM-DD HH:mm",
    "YYYY-MM-DDTHH:mmZ",
    "YYYY-MM-DD HH:mm+00:00",
    "YYYY-MM-DD HH:mm:ss",
    "YYYY-MM-DD HH:mm:ss.SSS +00:00",
    "YYYY-MM-DDTHH:mm:ss.SSSSSSZ",
    "YYYY-MM-DD",
  ] as const;
  const fields = Object.fromEntries(forms.map((storedAs, i) => [`f${i}`, v.nullable(timestamp({ storedAs }))]));
  const { data } = open({
    Log: model("Log", { id: serial(), ...fields, any: v.nullable(timestamp({ mixed: true })) }),
  });
  const zone = "api:timezone=Asia/Kathmandu";
  for (const [i, form] of forms.entries()) {
    const isDay = form.length === 10;
    const instants = isDay
      ? ["1969-12-31", "2024-05-15"]
      : ["1969-12-31T18:29Z", "2024-05-14T18:14Z", "2024-05-14T18:15Z"];
    for (const at of instants) await data("POST /api/logs", { [`f${i}`]: at });
    const hours = isDay ? ["1969-12-31T05", "2024-05-15T05"] : ["1969-12-31T23", "2024-05-14T23", "2024-05-15T00"];
    assert.deepEqual(await data(`GET /api/logs/distinct/f${i}:hour?f${i}:is_null=false&${zone}`), hours, form);
    assert.equal(await data(`GET /api/logs/count?f${i}:on=2024-05-15&${zone}`), 1, form);
  }
  if (family !== "sqlite") return;
  for (
    const stored of ["'2024-05-14 18:15:00'", "'2024-05-15T00:00:00+0545'", "'2024-05-14T18:14:59.999999Z'", "'now'"]
  ) {
    await sql(`insert into "Log" ("any") values (${stored})`);
  }
  assert.deepEqual(await data(`GET /api/logs/aggregate?group=any:day&any:is_null=false&${zone}`), [
    { group: { "any:day": "2024-05-14" }, count: 1 },
    { group: { "any:day": "2024-05-15" }, count: 2 },
    { group: { "any:day": null }, count: 1 },
  ]);
  assert.equal(await data(`GET /api/logs/count?any:on=2024-05-15&${zone}`), 2);
}, WITH_SQL);
