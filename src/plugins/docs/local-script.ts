/** The key in `env` under which `restmill serve` gives the path of its own copy of Scalar's script. */
export const LOCAL_SCRIPT = "RESTMILL_DOCS_SCRIPT";
