import type { Entity, Face } from "../model/entity.ts";
import { NO_LIMITS } from "../model/limits.ts";
import type { Viewpoint } from "../query/query.ts";
import type { Store } from "../store/store.ts";

/** On whose behalf operations run, and against which store. */
export interface Session {
  readonly store: Store;
  /** Set for the application's own code, which sees every field and has no limits. */
  readonly trusted: boolean;
}

/** What a session sees of a model. */
export function faceOf(session: Session, entity: Entity): Face {
  return session.trusted ? entity.trusted : entity.exposed;
}

/** A session's viewpoint for a request about one model, whose limits then hold. */
export function viewpointOf(session: Session, entity: Entity): Viewpoint {
  return { faceOf: (other) => faceOf(session, other), limits: session.trusted ? NO_LIMITS : entity.limits };
}
