import assert from "node:assert/strict";
import * as v from "valibot";
import { model, referencesMany, serial } from "restmill";
import { changes } from "restmill/changes";
import { auth, eachDatabase } from "../../../support/harness.ts";

eachDatabase("a feed follows a rule through a list of ids", async ({ open }) => {
  const Group = model("Group", { id: serial(), isOpen: v.boolean() }, { access: { read: true } });
  const Note = model("Note", { id: serial(), groups: v.array(v.pipe(v.number(), v.integer())) }, {
    relations: { groups: referencesMany("Group", "groups") },
    access: { read: { groups: { isOpen: true } } },
  });
  const { api, as } = open({ Group, Note }, { auth, plugins: [changes({ models: { Group: {}, Note: {} } })] });
  await api.models.Group.createMany([{ isOpen: true }, { isOpen: false }, { isOpen: false }]);
  let since = "";
  async function next() {
    const { status, body, text } = await as({ id: 1 }).send(`GET /api/notes/_changes${since}`);
    assert.equal(status, 200, text);
    since = `?since=${body.meta.cursor}`;
    return body.data.map(({ type, id = "" }) => `${type} ${id}`.trim());
  }
  await next();

  await api.models.Note.createMany([{ groups: [2, 1] }, { groups: [2, 9] }, { groups: [] }]);
  await api.models.Note.update(1, { groups: { $pull: [1] } });
  assert.deepEqual(await next(), ["upsert 1", "remove 1"]);
  await api.models.Group.update(3, { isOpen: true });
  assert.deepEqual(await next(), []);
  await api.models.Group.update(2, { isOpen: true });
  assert.deepEqual(await next(), ["reset"]);
});
