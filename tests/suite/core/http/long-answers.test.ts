import assert from "node:assert/strict";
import * as v from "valibot";
import { model, serial } from "restmill";
import { eachDatabase } from "../../../support/harness.ts";

eachDatabase("a long answer has the same bytes as its JSON, and the length that HEAD gives", async ({ open }) => {
  const { api } = open({ Note: model("Note", { id: serial(), text: v.string() }) });
  const text = "é😀x".repeat(10_000);
  await api.models.Note.create({ text });
  const send = (method: string) => api.fetch(new Request("http://localhost/api/notes/1", { method }));
  const bytes = new Uint8Array(await (await send("GET")).arrayBuffer());
  assert.deepEqual(bytes, new TextEncoder().encode(JSON.stringify({ data: { id: 1, text } })));
  assert.equal((await send("HEAD")).headers.get("content-length"), String(bytes.length));
}, ["sqlite"]);
