import { type Call, CALLS } from "../calls.ts";
import { type Contender, RESTMILL } from "../contenders.ts";
import { race } from "../race.ts";
import type { Section } from "../section.ts";
import { findingsOf, ratios } from "../timings.ts";

const asOwner = (call: Call): Call => ({ ...call, headers: { ...call.headers, "x-user": "1" } });

const OPEN: Contender = { ...RESTMILL, name: "open", label: "No rule" };

const OWNER: Contender = {
  ...RESTMILL,
  name: "owner",
  label: "Owner rule",
  args: ["--owner"],
  calls: {
    read: asOwner(CALLS.read),
    // The rule has to supply this filter, or the check of the rows fails.
    list: asOwner({ ...CALLS.list, path: CALLS.list.path.replace("GenreId=1&", "") }),
    patch: asOwner(CALLS.patch),
  },
};

const requests = ["read", "list", "patch"] as const;

export const rule: Section = {
  title: "An owner rule",
  contenders: [OPEN, OWNER],
  requests,
  async run(settings) {
    const timings = await race([OPEN, OWNER], requests, settings);
    return findingsOf(timings, ratios(timings, OWNER, OPEN, { read: 0.9, list: 0.9, patch: 0.9 }), settings);
  },
};
