/** The package's version. A test holds it to package.json, which a command cannot find once it is bundled. */
export const VERSION = "0.1.0";
