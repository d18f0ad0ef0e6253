import type { Host } from "../../core/plugin.ts";
import type { Deliveries } from "./delivery/deliveries.ts";
import type { ChangeLog } from "./log/change-log.ts";

/** The log of each API, for the plugins that depend on this one. */
export const logs: WeakMap<Host, ChangeLog> = new WeakMap();

/** The deliveries of each API, to which those plugins add their consumers. */
export const deliveriesOf: WeakMap<Host, Deliveries> = new WeakMap();
