import { join } from "node:path";
import { CALLS } from "../calls.ts";
import { checkAnswer } from "../check.ts";
import { generate } from "../data.ts";
import { atMost } from "../figures.ts";
import { ROOT } from "../processes.ts";
import { schemaOf, SQLITE_TYPES } from "../schema.ts";
import { cleanUpAfter, type Section, type Verdict } from "../section.ts";

const requests = ["read", "list", "include", "create", "patch"] as const;

export const d1: Section = {
  title: "Round trips to D1",
  requests,
  async run(settings) {
    const { startWorker } = await import("../../testing/workerd.ts");
    const worker = await startWorker(join(ROOT, "scripts/bench/servers/counting-worker.ts"));
    const data = generate();
    const verdicts: Verdict[] = [];
    const counted: string[] = [];

    await cleanUpAfter(async () => {
      const db = await worker.getD1Database("DB");
      await db.exec(schemaOf(SQLITE_TYPES).replaceAll("\n", " "));
      for (const [table, rows] of Object.entries(data)) {
        const columns = Object.keys(rows[0]).map((name) => `value ->> '${name}'`);
        await db.prepare(`insert into ${table} select ${columns} from json_each(?)`).bind(JSON.stringify(rows)).run();
      }
      const { origin } = await worker.ready;
      // The first write of each minute also looks for triggers.
      await (await fetch(`${origin}/api/tracks/0`, { method: "DELETE" })).arrayBuffer();
      for (const request of requests.filter((name) => settings.requests?.includes(name) ?? true)) {
        const headers = await checkAnswer(origin, request, CALLS[request], data);
        const trips = Number(headers.get("x-round-trips"));
        if (trips === 0) throw new Error(`The round trips of ${request} were not counted`);
        counted.push(`${request} ${trips}`);
        verdicts.push(atMost(`Round trips: ${request}`, trips, 1, "", 0));
      }
    }, () => worker.dispose());
    return { text: `Calls to the D1 binding for one request: ${counted.join(", ")}.`, verdicts };
  },
};
