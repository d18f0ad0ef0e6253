/** The member of an API that opens a model's files for the command, which may be another copy of restmill. */
export const MODEL_FILES: unique symbol = Symbol.for("restmill.modelFiles");
