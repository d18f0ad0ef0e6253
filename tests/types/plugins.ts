import * as v from "valibot";
import { createApi as createPreset } from "restmill";
import { createClient } from "restmill/client";
import { controller, controllers } from "restmill/controllers";
import { createApi, model, serial } from "restmill/core";
import { db } from "restmill/db";
import { memory } from "restmill/memory";
import { openapi } from "restmill/openapi";
import { views } from "../../examples/plugin/views.ts";

const Note = model("Note", { id: serial(), text: v.string() });
const options = { database: memory(), models: { Note } };

const bare = createApi(options);
const text: string | undefined = (await bare.models.Note.findOne(1))?.text;
// @ts-expect-error only the plugin db adds it
bare.db;
// @ts-expect-error only the plugin openapi adds it
bare.spec();
// @ts-expect-error it is an option of the preset
createApi({ ...options, health: true });

const ping = controller({}, () => ({ GET: { "/ping": () => 1 } }));
const full = createApi({ ...options, plugins: [db(), openapi(), views(), controllers([ping])] });
const rows: { text: string }[] = await full.db.selectFrom("Note").select("text").execute();
const title: string = full.spec().info.title;
const count: number = await full.with({ env: {} }).viewsOf("Note", 1);
// @ts-expect-error there is no such table
full.db.selectFrom("Nope");
// @ts-expect-error it applies no rules
full.with({ user: undefined }).viewsOf;

const client = createClient<typeof full>({ baseUrl: "/api" });
const pong: number = await client.GET("/ping");
// @ts-expect-error there is no such route
await client.GET("/pong");

const preset = createPreset({ ...options, plugins: [views()] });
const same: number = await preset.viewsOf("Note", 1);
// @ts-expect-error a model's name is text
preset.viewsOf(1, 1);

export { count, pong, rows, same, text, title };
