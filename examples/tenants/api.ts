import { type Api, createApi, type Database } from "restmill";
import { models } from "./models.ts";

/** The tracker's API. A user signs in with `Authorization: Bearer <their token>`. */
export function createTracker(database: Database): Api<typeof models> {
  return createApi({
    database,
    models,
    migrate: "auto",
    idempotency: true,
    auth: {
      authenticate(request, _env, { models }) {
        const token = request.headers.get("authorization")?.replace(/^Bearer /, "");
        return token && models.User.findOne({ token: { eq: token } });
      },
    },
  });
}
