import { testGrowth } from "../../../support/growth.ts";

// The caller owns far more messages than anyone else.
testGrowth("a repeated read costs a large owner no more than the first", ({ project }) =>
  [
    `messages?projectId=${project}&sort=-sentAt&limit=5&count=false`,
    `projects/${project}/messages?sort=-id&limit=5&count=false`,
    `projects/${project + 1}/messages`,
    `projects/${project + 1}?include=messages,_count.messages`,
    "projects?select=firstMessage&limit=5&count=false",
  ].map((path) => ({ request: `GET /api/${path}`, repeated: true })));
