// `npm run compare`. The comparison imports the peers, so it can be loaded only once they are there.
import { installPeers } from "./install.ts";

installPeers();
await import(new URL("compare-apialize.mjs", import.meta.url).href);
