import { PACKAGE_MANAGERS, type ProjectPlan, vendorPath } from "./manifest.ts";

/** Where the development server listens. */
export function devOrigin({ runtime }: ProjectPlan): string {
  return runtime === "workers" ? "http://localhost:8787" : "http://127.0.0.1:3000";
}

/** The project's README.md. */
export function readmeOf(plan: ProjectPlan): string {
  const { install, run } = PACKAGE_MANAGERS[plan.runtime];
  const origin = devOrigin(plan);
  const firstStep = plan.database === "postgres" ? " Set `DATABASE_URL` in `.env` first." : "";
  const stopFirst = plan.database === "pglite" ? " Stop the server first: PGlite allows one process at a time." : "";
  return `# ${plan.name}

A REST API made with restmill.${firstStep}

\`\`\`sh
${install}
${run} dev
\`\`\`

The API reference is at ${origin}/api/docs. Create a user, and sign in with it at
${origin}/api/_admin:

\`\`\`sh
curl ${origin}/api/auth/sign-up/email \\
  --json '{"name": "Me", "email": "me@example.com", "password": "choose a password"}'
\`\`\`

- \`models.ts\` has the models and their access rules, \`app.ts\` the plugins, and \`main.ts\` the database.
- \`${run} test\` runs \`app.test.ts\`, and \`${run} check\` checks the types.
- After you change a model, \`${run} generate\` writes a file in \`migrations\`.
  \`${run} migrate\` applies it.${stopFirst}
- \`.env\` has a secret for this machine, and git ignores it. In a new clone, copy \`.env.example\` and fill it in.
- \`${vendorPath(plan)}\` is the project's copy of restmill, so commit it.
- The manual is in \`node_modules/restmill/docs\`. Start with \`tutorial.md\`.

## Deployment

${plan.runtime === "workers" ? workerDeployment(plan) : serverDeployment(plan)}
`;
}

function serverDeployment({ runtime, database }: ProjectPlan): string {
  const { install, run } = PACKAGE_MANAGERS[runtime];
  const variable = database === "postgres"
    ? "`DATABASE_URL` to the database's URL"
    : "`DATABASE_PATH` to a path on a disk that lasts";
  return `Set \`BETTER_AUTH_SECRET\` to a new random text of 32 characters or more, \`BETTER_AUTH_URL\` to the public address, and
${variable}. This applies the migrations and serves plain HTTP, so put TLS before it:

\`\`\`sh
${install}
${run} start ${runtime === "node" ? "-- " : ""}--host 0.0.0.0 --public --port 3000
\`\`\``;
}

function workerDeployment({ name, database }: ProjectPlan): string {
  const [create, migrate] = database === "d1"
    ? [`npx wrangler d1 create ${name}`, "npx wrangler d1 migrations apply DB --remote"]
    : [
      `npx wrangler hyperdrive create ${name} --connection-string="$DATABASE_URL" --caching-disabled`,
      "npm run migrate",
    ];
  const firstStep = database === "postgres" ? "Export the production database's URL as `DATABASE_URL`. " : "";
  return `${firstStep}Create the database's binding, and copy its id into \`wrangler.jsonc\`:

\`\`\`sh
${create}
\`\`\`

The secret is a new random text of 32 characters or more, and the URL is the Worker's public address:

\`\`\`sh
${migrate}
npx wrangler secret put BETTER_AUTH_SECRET
npx wrangler secret put BETTER_AUTH_URL
npx wrangler deploy
\`\`\``;
}
