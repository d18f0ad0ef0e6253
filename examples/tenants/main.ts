// `npm start -- examples/tenants/main.ts`. Its database is in memory, so each start is a fresh one.
import { pglite } from "restmill/pglite";
import { createTracker } from "./api.ts";

const api = createTracker(pglite());

await api.transaction(async ({ models }) => {
  for (const name of ["North", "South"]) {
    const [org, user] = [await models.Org.create({ name }), await models.User.create({ name: `${name} admin` })];
    await models.Member.create({ orgId: org.id, userId: user.id, role: "admin" });
    // Written as the user and with hooks, the task is checked and logged as one in a request would be.
    const asUser = api.with({ user, hooks: true });
    await asUser.models.Project.create({ orgId: org.id, name: `${name} launch`, tasks: [{ title: "Plan" }] });
    console.log(`As ${user.name}: curl localhost:3000/api/projects -H "Authorization: Bearer ${user.token}"`);
  }
});

export default api;
