import type { Document } from "mongodb";
import type { Extended } from "../custom/mod.ts";
import type { MongoCommands } from "./commands.ts";

/** The state of a list of steps while it runs. */
export interface MongoRun {
  readonly commands: MongoCommands;
  readonly budget: Extended.ByteBudget | undefined;
  /** Whether a lock can matter: the list writes, or its transaction goes on after it. */
  readonly takesLocks: boolean;
  /** The documents that each of its inserts has written so far. */
  readonly inserted: Map<Extended.Step, readonly Document[]>;
}

/** The steps of one kind. */
export type StepOfKind<Kind extends Extended.Step["kind"]> = Extract<Extended.Step, { kind: Kind }>;
