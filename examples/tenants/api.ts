import { type Api, createApi, type Database } from "restmill";
import { models } from "./models.ts";

/** The tracker's API. A user signs in with `Authorization: Bearer <their token>`. */
export function createTracker(database: Database): Api<typeof models> {
  const api: Api<typeof models> = createApi({
    database,
    models,
    migrate: "auto",
    idempotency: true,
    auth: {
      authenticate(request, env) {
        const token = request.headers.get("authorization")?.replace(/^Bearer /, "");
        return token && api.with({ env }).models.User.findOne({ token: { eq: token } });
      },
    },
  });
  return api;
}
