import { controller } from "restmill";
import { expectType } from "../expect.ts";

declare const maybe: string | undefined;

controller({}, (route) => ({
  GET: {
    "/me": route({ permission: [] }, ({ user }) => expectType<number>()(user.key)),
    "/admin": route({ permission: "admin" }, ({ user }) => user.key),
    // @ts-expect-error: there may be no user
    "/open": route({}, ({ user }) => user.key),
    // @ts-expect-error: there may be no permission
    "/maybe": route({ permission: maybe }, ({ user }) => user.key),
  },
}));

controller({ permission: ["staff"] }, (route) => ({
  GET: { "/plain": ({ user }) => user.key, "/typed": route({}, ({ user }) => user.key) },
}));
