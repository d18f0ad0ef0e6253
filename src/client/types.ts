import type * as v from "valibot";
import type { CallerTypes, Changes, Models } from "../api/access-types.ts";
import type { Controller, TypedRoute } from "../api/controller.ts";
import type { ModelTypes } from "../api/model.ts";
import type { Conditions, Found, Includes, ListOptions, Selectable, ShapeOptions } from "../api/query-types.ts";
import type { InputOf, InputValue, KeyName, NamesMarked, WritableName } from "../model/row-types.ts";
import type { AnySchema } from "../model/shorthands.ts";
import type { PageMeta } from "../operations/read.ts";

/** A value as it is after a trip through JSON. */
export type Wired<T> = T extends Date | bigint | Uint8Array ? string
  : T extends Response ? unknown
  : T extends object ? { [Key in keyof T]: Wired<T[Key]> }
  : T;

type Readable<T extends ModelTypes> = T extends unknown
  ? Omit<T, "entries"> & { readonly entries: Omit<T["entries"], NamesMarked<T["entries"], { policy: "writeOnly" }>> }
  : never;
type Row<All extends ModelTypes, T extends ModelTypes, Selected = never, Included = never> = Wired<
  Found<Readable<All>, Readable<T>, Selected, Included>
>;
type Search<All extends ModelTypes, T extends ModelTypes, Selected, Included> =
  & Omit<ListOptions<Readable<All>, Readable<T>, Selected, Included>, "where">
  & {
    readonly where?: Conditions<Readable<All>, Readable<T>>;
    readonly limit?: number;
    readonly page?: number;
    readonly cursor?: string | null;
    readonly count?: boolean;
  };
type IdPart<T extends ModelTypes> = InputValue<
  T["entries"][([T["publicId"]] extends [never] ? KeyName<T["entries"]> : T["publicId"]) & keyof T["entries"]]
>;
type Id<T extends ModelTypes> = IdPart<T> | readonly IdPart<T>[];
type Body<T extends ModelTypes> = InputOf<T["entries"], WritableName<T["entries"]>>;

/** What any call may be given beside its input. */
export interface CallOptions {
  readonly headers?: Readonly<Record<string, string>>;
  readonly signal?: AbortSignal;
}

/** The generated routes of one model. */
export interface ModelClient<All extends ModelTypes, T extends ModelTypes> {
  /** One page. */
  list<
    const Selected extends Selectable<Readable<All>, Readable<T>> = never,
    const Included extends Includes<Readable<All>, Readable<T>> = never,
  >(
    search?: Search<All, T, Selected, Included>,
    options?: CallOptions,
  ): Promise<{ data: Row<All, T, Selected, Included>[]; meta: PageMeta }>;
  /** Every page in turn, by cursor. */
  pages<
    const Selected extends Selectable<Readable<All>, Readable<T>> = never,
    const Included extends Includes<Readable<All>, Readable<T>> = never,
  >(
    search?: Search<All, T, Selected, Included>,
    options?: CallOptions,
  ): AsyncGenerator<Row<All, T, Selected, Included>[]>;
  count(where?: Conditions<Readable<All>, Readable<T>>, options?: CallOptions): Promise<number>;
  read<
    const Selected extends Selectable<Readable<All>, Readable<T>> = never,
    const Included extends Extract<Includes<Readable<All>, Readable<T>>, readonly unknown[]> = never,
  >(
    id: Id<T>,
    shape?: ShapeOptions<Selected, Included>,
    options?: CallOptions,
  ): Promise<Row<All, T, Selected, Included>>;
  create(values: Body<T>, options?: CallOptions): Promise<Row<All, T>>;
  replace(id: Id<T>, values: Body<T>, options?: CallOptions): Promise<Row<All, T>>;
  patch(id: Id<T>, values: Pick<Changes<T>, WritableName<T["entries"]>>, options?: CallOptions): Promise<Row<All, T>>;
  delete(id: Id<T>, options?: CallOptions): Promise<Row<All, T>>;
}

type Joined<Prefix, Path> = Path extends "/" ? (Prefix extends "" ? "/" : Prefix)
  : `${Prefix & string}${Path & string}`;

/** Each hand-written route of some controllers for one method, as `{ path, route }`. */
type Declared<Controllers, Method> = Controllers extends Controller<infer Prefix, infer Routes>
  ? Method extends keyof Routes ? {
      [Path in keyof Routes[Method]]: { path: Joined<Prefix, Path>; route: Routes[Method][Path] };
    }[keyof Routes[Method]]
  : never
  : never;

type ParamName<Path> = Path extends `${string}/:${infer Rest}`
  ? Rest extends `${infer Name}/${infer More}` ? Name | ParamName<`/${More}`> : Rest
  : never;
type Part<Key extends string, Schema> = Schema extends AnySchema
  ? Record<never, never> extends v.InferInput<Schema> ? { readonly [_ in Key]?: v.InferInput<Schema> }
  : { readonly [_ in Key]: v.InferInput<Schema> }
  : Schema extends object ? { readonly [_ in Key]?: unknown }
  : unknown;
type Input<Path, Route> =
  & CallOptions
  & ([ParamName<Path>] extends [never] ? unknown
    : { readonly params: { readonly [Name in ParamName<Path>]: string | number } })
  & (Route extends TypedRoute<unknown, infer Query, infer Sent, unknown> ? Part<"query", Query> & Part<"body", Sent>
    : unknown);
type Result<Route> = Route extends (ctx: never) => infer Given ? Given
  : Route extends { handler(ctx: never): infer Given } ? Given
  : never;

/** Calls the hand-written routes of one method, by their path as it was declared. */
export type Caller<Routes extends { path: unknown; route: unknown }> = <
  Path extends Routes["path"],
  Route = Extract<Routes, { path: Path }>["route"],
>(
  path: Path,
  ...input: Record<never, never> extends Input<Path, NoInfer<Route>> ? [input?: Input<Path, NoInfer<Route>>]
    : [input: Input<Path, NoInfer<Route>>]
) => Promise<Wired<Awaited<Result<NoInfer<Route>>>>>;

/** Any API's type. */
export interface AnyApi {
  readonly "~types"?: { models: Models; controllers: unknown };
}

type ModelsOf<A extends AnyApi> = CallerTypes<NonNullable<A["~types"]>["models"]>;

/** The client of an API. */
export type Client<A extends AnyApi> =
  & {
    readonly models: {
      readonly [Name in keyof ModelsOf<A>]: ModelClient<ModelsOf<A>[keyof ModelsOf<A>], ModelsOf<A>[Name]>;
    };
  }
  & {
    readonly [Method in "GET" | "POST" | "PUT" | "PATCH" | "DELETE"]: Caller<
      Declared<NonNullable<A["~types"]>["controllers"], Method>
    >;
  };
