// The table of `sslmode` in docs/databases.md, against a PgBouncer that insists on TLS and a password.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { sql } from "kysely";
import { createApi } from "restmill";
import { postgres } from "restmill/postgres";
import { PGBOUNCER, startPgBouncer } from "../../../scripts/testing/pgbouncer.ts";
import { newPostgresDatabase, temporaryFolder, uses } from "../../support/host.ts";

async function outcomeOf(url: string) {
  const api = createApi({ database: postgres(url), models: {} });
  return await sql`select 1`.execute(api.db).then(() => "connected", (error) => String(error.cause ?? error))
    .finally(api.close);
}

if (uses("postgres")) {
  test("sslmode means what the docs say", { skip: !PGBOUNCER && process.env.CI !== "true" }, async (t) => {
    const folder = temporaryFolder(t);
    const [key, certificate] = [join(folder, "key.pem"), join(folder, "certificate.pem")];
    const request =
      "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost,IP:127.0.0.1";
    execFileSync("openssl", [...request.split(" "), "-keyout", key, "-out", certificate], { stdio: "ignore" });
    // Under root, PgBouncer runs as another user.
    for (const path of [folder, key]) chmodSync(path, 0o755);
    const direct = await newPostgresDatabase();
    const tls = { client_tls_sslmode: "require", client_tls_key_file: key, client_tls_cert_file: certificate };
    const auth = { auth_type: "scram-sha-256", auth_file: join(folder, "userlist.txt") };
    writeFileSync(auth.auth_file, '"postgres" "secret"\n');
    const { urlOf, stop } = await startPgBouncer(direct, { ...tls, ...auth });
    t.after(stop);
    const pooled = urlOf(direct).replace("@", ":secret@");

    const cases: [string, RegExp][] = [
      ["sslmode=disable", /SSL required/],
      [`sslmode=verify-full&sslrootcert=${certificate}&statement_timeout=9000`, /^connected$/],
      ["sslmode=verify-full", /self.signed certificate/],
      ["sslmode=require", /self.signed certificate/],
      ["sslmode=no-verify", /^connected$/],
      ["sslmode=require&uselibpqcompat=true", /^connected$/],
    ];
    for (const [query, expected] of cases) assert.match(await outcomeOf(`${pooled}?${query}`), expected, query);
    assert.match(await outcomeOf(`${direct}?sslmode=prefer`), /does not support SSL/);
  });
}
