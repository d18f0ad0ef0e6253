// The compiler chooses its SQL by the declared indexes, which must never change an answer.
import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, hasMany, indexed, manyToMany, model, primary, serial } from "restmill";
import { eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());

eachDatabase("starts_with finds the same rows with an index as String.startsWith does", async ({ open }) => {
  const { data } = open({ Word: model("Word", { id: serial(), text: v.pipe(v.string(), indexed()) }, { bulk: true }) });
  const texts = [
    "",
    "a",
    "A",
    "a ",
    "ab",
    "a\u{ff}",
    "a\u{ffff}",
    "a\u{10ffff}",
    "a\u{10ffff}z",
    "b",
    "12",
    "123",
    "é",
  ];
  await data("POST /api/words", texts.map((text) => ({ text })));
  for (const prefix of texts) {
    const found = await data("POST /api/words/search", { where: { text: { starts_with: prefix } } });
    assert.deepEqual(found.map(({ text }: { text: string }) => text), texts.filter((text) => text.startsWith(prefix)));
  }
});

for (const hasIndex of [true, false]) {
  eachDatabase(`an include is paged for each parent, ${hasIndex ? "with" : "without"} an index`, async ({ open }) => {
    const key = v.pipe(integer, primary());
    const { api, data } = open({
      User: model("User", { id: serial() }, { relations: { rooms: manyToMany("Room", { through: "Seat" }) } }),
      Seat: model("Seat", { userId: key, roomId: key }, {
        relations: { user: belongsTo("User", "userId"), room: belongsTo("Room", "roomId") },
      }),
      Room: model("Room", { id: serial() }, { relations: { posts: hasMany("Post", "roomId") } }),
      Post: model("Post", { id: serial(), roomId: hasIndex ? v.pipe(integer, indexed()) : integer, rank: integer }),
    });
    await api.models.User.createMany([{}, {}]);
    await api.models.Room.createMany([{}, {}, {}]);
    await api.models.Seat.createMany([[1, 1], [1, 2], [1, 3], [2, 2]].map(([userId, roomId]) => ({ userId, roomId })));
    await api.models.Post.createMany(
      [[1, 5], [2, 1], [2, 9], [2, 7], [2, 3], [3, 4]].map(([roomId, rank]) => ({ roomId, rank })),
    );

    // Both users have room 2, whose posts must not appear twice.
    const posts = { select: ["rank"], sort: "-rank", offset: 1, limit: 2 };
    const busy = { id: 2, posts: [{ rank: 7 }, { rank: 3 }] };
    assert.deepEqual(
      await data("POST /api/users/search", { include: { rooms: { sort: "-id", limit: 2, include: { posts } } } }),
      [
        { id: 1, rooms: [{ id: 3, posts: [] }, busy] },
        { id: 2, rooms: [busy] },
      ],
    );
    const rest = await data("POST /api/rooms/search", { include: { posts: { select: ["rank"], offset: 3 } } });
    assert.deepEqual(rest, [{ id: 1, posts: [] }, { id: 2, posts: [{ rank: 3 }] }, { id: 3, posts: [] }]);
  });
}
