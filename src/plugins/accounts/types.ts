import type { Auth as BetterAuth } from "better-auth";
import type { GenericSchema } from "valibot";
import type { Models } from "../../core/api/access-types.ts";
import type { CoreModel } from "../../core/api/model.ts";
import type { Marked } from "../../core/model/shorthands.ts";
import type { Plugin } from "../../core/plugin.ts";
import type { Simplify } from "../../core/support/objects.ts";
import type { AccountsOptions } from "./options.ts";

/** Better Auth's types for the options that decide them. */
type BetterAuthOf<Options extends AccountsOptions> = BetterAuth<
  { -readonly [Name in keyof Options & ("plugins" | "user" | "session")]: Options[Name] }
>;

type SessionOf<Options extends AccountsOptions> = BetterAuthOf<Options>["$Infer"]["Session"];

type ExposedName<Options> = Options extends { expose: { User: { fields: readonly (infer Name)[] } } } ? Name : never;

type UserEntries<Row, Exposed> = {
  readonly [Name in keyof Row & string]: Marked<
    GenericSchema<Row[Name]>,
    { readonly policy: Name extends Exposed | "id" ? "readOnly" : "serverOnly" }
  >;
};

type UserModel<Options extends AccountsOptions> = CoreModel<{
  name: "User";
  entries: UserEntries<SessionOf<Options>["user"], ExposedName<Options>>;
  relations: Record<never, never>;
  flatten: Record<never, never>;
  table: Options extends { user: { modelName: infer Table extends string } } ? Table : "user";
  publicId: never;
  tenant: never;
  set: never;
}>;

/** What `accounts` adds to an API. */
interface AccountsMembers<Options extends AccountsOptions> {
  /** Better Auth's server API, which it calls `auth.api`. */
  readonly accounts: BetterAuthOf<Options>["api"];
}

/** The plugin that `accounts` gives. */
export interface Accounts<Options extends AccountsOptions = Record<never, never>>
  extends Plugin<AccountsMembers<Options>> {
  /** Better Auth's tables. List `User` among the API's models to give it, and relations to it, their types. */
  readonly models: Models & { readonly User: UserModel<Options> };
  /** Only for the type checker; it is not there at run time. */
  readonly "~session"?: SessionOf<Options>;
}

/** The type of `ctx.user`, for `Register`. With `typeof` the plugin, it has the fields that its options add. */
export type AccountUser<Given extends { readonly "~session"?: object } = Accounts> =
  NonNullable<Given["~session"]> extends { user: infer User; session: infer Session }
    ? Simplify<User & { session: Omit<Session, "token"> }>
    : never;
