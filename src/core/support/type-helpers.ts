/**
 * Makes the compiler print a type by its own alias, and not by that of the declaration which uses this. The compiler
 * prints type arguments in order, so the types that show in errors have an alias that starts with the model's name.
 */
export type KeepAlias<Model, Type> = [Model] extends [unknown] ? Type : never;

/**
 * As a member of a union, it infers `Given` from the argument and accepts nothing. The argument is then checked against
 * the other members, which refuse unknown keys as the constraint of a type parameter does not.
 */
export type Infer<Given> = [Given] extends [never] ? Given : never;
