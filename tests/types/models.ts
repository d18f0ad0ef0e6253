import { Hono } from "hono";
import * as v from "valibot";
import {
  belongsTo,
  bytes,
  createdAt,
  decimal,
  type Json,
  json,
  model,
  readOnly,
  serial,
  serverOnly,
  timestamp,
  unique,
  uuid,
  writeOnly,
} from "restmill";
import { expectType } from "./expect.ts";

const User = model("User", {
  id: serial(),
  name: v.string(),
  role: v.optional(v.picklist(["user", "admin"]), "user"),
  bio: v.optional(v.string()),
  karma: v.optional(v.pipe(v.number(), readOnly()), 0),
  password: v.pipe(v.string(), writeOnly()),
  passwordHash: v.pipe(v.nullable(v.string()), serverOnly()),
  createdAt: createdAt(),
});
type Role = "user" | "admin";

expectType<{ name: string; role: Role; bio: string | null; password: string }>()(
  v.parse(User.inputSchema("create"), {}),
);
expectType<{ name?: string; role?: Role; bio?: string | null; password?: string }>()(
  v.parse(User.inputSchema("update"), {}),
);
expectType<{ id: number; name: string; role: Role; bio: string | null; karma: number; createdAt: string }>()(
  v.parse(User.outputSchema(), {}),
);
expectType<{ passwordHash: string | null }>()(
  v.parse(User.schema({ pick: (f) => [f.passwordHash, f.id], omit: ["id"] }), {}),
);
expectType<{ name?: string }>()(v.parse(User.outputSchema({ pick: ["name", "password"], partial: true }), {}));
expectType<{ name: string; code: number }>()(
  v.parse(v.object({ ...User.schema({ pick: ["name"] }).entries, code: v.number() }), {}),
);

// @ts-expect-error: no such field
User.schema({ pick: ["nmae"] });
// @ts-expect-error: no such field
User.schema({ omit: (f) => [f.nmae] });
// @ts-expect-error: no such preset
User.inputSchema("patch");

declare const row: v.InferOutput<ReturnType<typeof User.schema<keyof typeof User.entries>>>;
// @ts-expect-error: a response has no hidden field
User.toResponse(row).passwordHash;
// @ts-expect-error: nor one that is only written
User.toResponseMany([row])[0].password;

new Hono()
  .post("/", User.validator("json", "create"), (c) => {
    expectType<Role>()(c.req.valid("json").role);
    // @ts-expect-error: callers cannot write it
    c.req.valid("json").karma;
    return c.text("");
  })
  .get("/", User.validator("query", { pick: (f) => [f.name], partial: true }), (c) => {
    expectType<{ name?: string }>()(c.req.valid("query"));
    return c.text("");
  })
  .put("/", User.validator("json", { omit: ["password"] }), (c) => {
    expectType<{ name: string; role: Role; bio: string | null }>()(c.req.valid("json"));
    return c.text("");
  });

const Kinds = model("Kinds", {
  id: serial(),
  ref: v.pipe(uuid(), unique()),
  price: decimal(10, 2),
  exact: decimal(30, 2),
  big: v.bigint(),
  at: v.nullable(timestamp()),
  blob: bytes(),
  any: json(),
  tags: json(v.array(v.string())),
}, { publicId: "ref" });
expectType<
  {
    ref: string;
    price: number;
    exact: string;
    big: string;
    at: string | null;
    blob: string;
    any: NonNullable<Json>;
    tags: string[];
  }
>()(v.parse(Kinds.outputSchema(), {}));
expectType<{ big: bigint; at: Date | null; blob: Uint8Array }>()(
  v.parse(Kinds.schema({ pick: ["big", "at", "blob"] }), {}),
);

const Checked = model("Checked", {
  id: serial(),
  name: v.pipeAsync(v.string(), v.checkAsync(() => Promise.resolve(true))),
});
expectType<Promise<{ name: string }>>()(v.parseAsync(Checked.inputSchema("create"), {}));
// @ts-expect-error: it is async
v.parse(Checked.inputSchema("create"), {});

const fields = { id: serial(), userId: v.number() };
model("A", fields, {
  relations: { user: belongsTo("User", "userId") },
  filterable: ["user"],
  defaultSort: ["-user.name", "id"],
});
// @ts-expect-error: no such option
model("A", fields, { tabel: "a" });
// @ts-expect-error: no such field
model("A", fields, { allowedFields: ["usreId"] });
// @ts-expect-error: no such field
model("A", fields, { unique: [["id", "nope"]] });
// @ts-expect-error: no such field
model("A", fields, { publicId: "nope" });
// @ts-expect-error: no such foreign key
model("A", fields, { relations: { user: belongsTo("User", "usreId") } });
// @ts-expect-error: no such operation
model("A", fields, { operations: { destroy: false } });
// @ts-expect-error: no such form
timestamp({ storedAs: "DD.MM.YYYY" });
