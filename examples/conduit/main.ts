// The RealWorld ("Conduit") back end: `npm start -- examples/conduit/main.ts`.
// Its database is in memory, so each start is a fresh one, with a fresh secret.
import { pglite } from "restmill/pglite";
import { createConduit } from "./api.ts";

export default createConduit(pglite(), crypto.randomUUID());
