// A Worker that tells, in a header, how many calls to D1 a request took. It must get one request at a time.
import { createApi } from "restmill";
import { d1, type D1Binding } from "restmill/d1";
import { Album, Artist, Track } from "./models.ts";

type Statement = Record<string, (...args: unknown[]) => unknown>;

let trips = 0;

function counted(statement: Statement) {
  const sending = ["run", "all", "first", "raw"].map((name) => [name, (...args: unknown[]) => {
    trips++;
    return statement[name](...args);
  }]);
  const bind = (...values: unknown[]): unknown => counted(statement.bind(...values) as Statement);
  return { ...Object.fromEntries(sending), bind, statement };
}

function counting(binding: D1Binding): D1Binding {
  return {
    prepare: (sql) => counted(binding.prepare(sql)),
    batch(list: { statement: never }[]) {
      trips++;
      return binding.batch(list.map(({ statement }) => statement));
    },
  };
}

const api = createApi({ database: d1("DB"), models: { Artist, Album, Track } });

// restmill takes another binding object for another database, so there is only one.
let DB: D1Binding | undefined;

export default {
  async fetch(request: Request, env: { DB: D1Binding }): Promise<Response> {
    trips = 0;
    DB ??= counting(env.DB);
    const response = await api.fetch(request, { DB });
    response.headers.set("x-round-trips", String(trips));
    return response;
  },
};
