/** The package's version. A bundled command cannot read package.json, so a test checks that the two match. */
export const VERSION = "0.1.0";
