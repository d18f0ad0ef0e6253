// Starts contenders, checks their answers, and times them in interleaved rounds.
import assert from "node:assert/strict";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { type Call, ONCE } from "./calls.ts";
import { checkAnswer } from "./check.ts";
import type { Contender } from "./contenders.ts";
import { type Copy, sqliteCopy } from "./copies.ts";
import { generate } from "./data.ts";
import { cores, pinned, ROOT, RUNTIMES, type Server, startServer } from "./processes.ts";
import { type RequestName, REQUESTS } from "./requests.ts";
import { progress, type Settings } from "./section.ts";
import { load } from "./wrk.ts";

/** One contender on one request. */
export interface Timing {
  readonly contender: Contender;
  readonly request: RequestName;
  /** Whether it is a list that comes without its count. */
  readonly uncounted: boolean;
  /** Requests a second, in each round. */
  readonly rates: number[];
}

interface Lane extends Timing {
  readonly call: Call;
  readonly server: Server;
  readonly copy: Copy;
}

const SETTLE_MILLISECONDS = 30;

/** Times those of the contenders and requests that the settings choose. */
export async function race(
  contenders: readonly Contender[],
  requests: readonly RequestName[],
  settings: Settings,
): Promise<Timing[]> {
  const asked = requests.filter((request) => settings.requests?.includes(request) ?? true);
  const lanes: Lane[] = [];
  const undo: (() => Promise<void>)[] = [];
  try {
    for (const contender of contenders) {
      const known = asked.filter((request) => contender.calls[request]);
      if (known.length === 0 || settings.only?.includes(contender.name) === false) continue;
      progress(`Starting and checking ${contender.name}`);
      await contender.install?.();
      const copy = await (contender.copy?.() ?? sqliteCopy(generate()));
      undo.push(copy.close);
      const server = await startServer(pinned(cores().server, commandOf(contender, copy, settings)));
      undo.push(server.stop);

      for (const request of known) {
        const given = contender.calls[request]!;
        const call = typeof given === "function" ? await given(server.address, copy.data) : given;
        const lane = {
          contender,
          request,
          call,
          server,
          copy,
          rates: [],
          uncounted: request === "list" && !call.count,
        };
        await blaming(lane, () => check(lane));
        lanes.push(lane);
      }
    }

    for (let round = 0; round <= settings.rounds && lanes.length > 0; round++) {
      progress(round === 0 ? "Warming up" : `Round ${round} of ${settings.rounds}`);
      for (const request of asked) {
        const rivals = lanes.filter((lane) => lane.request === request);
        // Each round starts with another contender, so that none always follows the same work.
        for (const i of rivals.keys()) {
          const lane = rivals[(i + round) % rivals.length];
          const rate = await blaming(lane, () => time(lane, round === 0 ? settings.warmUp : settings.seconds));
          if (round === 0) continue;
          if (rate === 0) throw new Error(`${lane.contender.name} answered no ${request} in time; raise --seconds`);
          lane.rates.push(rate);
        }
      }
    }
    return lanes;
  } finally {
    for (const step of undo.reverse()) await step();
  }
}

function commandOf(contender: Contender, copy: Copy, settings: Settings): string[] {
  const { runtime = "node", script, args = [] } = contender;
  const command = [...RUNTIMES[runtime]];
  if (settings.profiles && contender.isRestmill && runtime === "node") {
    const file = `${settings.section}-${contender.name}.cpuprofile`;
    command.push("--cpu-prof", `--cpu-prof-dir=${settings.profiles}`, `--cpu-prof-name=${file}`);
    console.error(`The profile of ${contender.name} goes to ${join(settings.profiles, file)}`);
  }
  return [...command, join(ROOT, script), ...args, copy.location];
}

async function blaming<T>({ contender, request, server }: Lane, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw new Error(`${contender.name}, ${request}: ${(error as Error).message}\n${server.errors()}`.trim());
  }
}

async function check({ request, call, server, copy }: Lane): Promise<void> {
  const { written } = REQUESTS[request];
  await checkAnswer(server.address, request, call, copy.data);
  if (!written) return;
  assert.equal(await copy.number(written), 1, "The write did not reach the database");
  await copy.restore();
}

async function time({ request, call, server, copy }: Lane, seconds: number): Promise<number> {
  const { written } = REQUESTS[request];
  const rows = await copy.number(`select count(*) from "Track"`);
  assert.equal(rows, copy.data.Track.length, "A write of an earlier run came after the data was restored");

  const { answered, perSecond } = await load(server.address, call, copy.data, seconds);
  // wrk leaves requests unanswered, and the work on them must not fall into the next run.
  await (await fetch(server.address, { headers: ONCE })).arrayBuffer();
  if (!written) return perSecond;

  const done = await settled(() => copy.number(written));
  assert.ok(done >= answered, `${answered} writes were answered, but only ${done} reached the database`);
  await copy.restore();
  return perSecond;
}

async function settled(measure: () => Promise<number>): Promise<number> {
  const before = await measure();
  await sleep(SETTLE_MILLISECONDS);
  return await measure() === before ? before : settled(measure);
}
