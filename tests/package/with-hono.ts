// The user's Hono may be of another major version than restmill's own.
import { Hono, type MiddlewareHandler } from "hono";
import { mount } from "hono/mount";
import * as v from "valibot";
import { createApi, model, serial } from "restmill";
import { memory } from "restmill/memory";

const Note = model("Note", { id: serial(), text: v.string() }, { bulk: true });
const api = createApi({ database: memory(), models: { Note } });

// The validator is typed for Hono 4, and Hono 5 takes no other copy's types.
type Checked = MiddlewareHandler<object, string, { out: { json: { text: string } } }>;
const checked = Note.validator("json", "create") as unknown as Checked;

const app = new Hono();
app.post("/shout", checked, (c) => c.text(c.req.valid("json").text.toUpperCase()));
app.all("/v1/*", mount(api.fetch));

export default { fetch: app.fetch };
