import { type Call, CALLS } from "../calls.ts";
import { type Contender, FLOOR, RESTMILL } from "../contenders.ts";
import { race } from "../race.ts";
import type { Section } from "../section.ts";
import { findingsOf, ratios } from "../timings.ts";

const asOwner = (call: Call): Call => ({ ...call, headers: { ...call.headers, "x-user": "1" } });

const calls = {
  read: asOwner(CALLS.read),
  // The rule has to supply this filter, or the check of the rows fails.
  list: asOwner({ ...CALLS.list, path: CALLS.list.path.replace("GenreId=1&", "") }),
  patch: asOwner(CALLS.patch),
};

const BY_HAND: Contender = { ...FLOOR, label: "Filter by hand", script: "scripts/bench/servers/floor-owner.ts", calls };
const OWNER: Contender = { ...RESTMILL, name: "owner", label: "Owner rule", args: ["--owner"], calls };

const requests = ["read", "list", "patch"] as const;

export const rule: Section = {
  title: "An owner rule",
  contenders: [BY_HAND, OWNER],
  requests,
  async run(settings) {
    const timings = await race([BY_HAND, OWNER], requests, settings);
    return findingsOf(timings, ratios(timings, OWNER, BY_HAND, { read: 0.9, list: 0.9, patch: 0.9 }), settings);
  },
};
