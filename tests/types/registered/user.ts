// A registered user changes the types of a whole program, so this is a project of its own.
import { createApi, model, serial } from "restmill";
import { jwtAuth } from "restmill/auth";
import { sqlite } from "restmill/sqlite";

declare module "restmill" {
  interface Register {
    user: { key: number };
  }
}

const Post = model("Post", { id: serial() }, {
  access: {
    read: ({ user }) => user ? { id: user.key } : false,
    // @ts-expect-error: there may be no user
    update: ({ user }) => ({ id: user.key }),
    // @ts-expect-error: a user has no such property
    delete: ({ user }) => user?.isAdmin,
  },
});

const options = { database: sqlite(":memory:"), models: { Post } };
createApi({ ...options, auth: jwtAuth({ secret: "", issuer: "", audience: "", user: () => ({ key: 1 }) }) });
// @ts-expect-error: this is not a user
createApi({ ...options, auth: { authenticate: () => ({ name: "x" }) } });
