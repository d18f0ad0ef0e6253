// To add a request, add a line. Each runs with no rule, an owner rule and a membership rule, at two sizes of the tables
// in tests/fixtures/growing.ts. A test fails if the rows read grow, or if Postgres uses JIT. Rows are counted through
// `auto_explain` on Postgres, and by `rows_read` on D1.
import { type GrowthCase, type GrowthCases, testGrowth } from "../../../support/growth.ts";

/** A short page with no count. */
const page = (path: string) => `GET /api/${path}${path.includes("?") ? "&" : "?"}limit=5&count=false`;
const search = (path: string, body: object): GrowthCase => ({
  request: `POST /api/${path}/search`,
  body: { limit: 5, count: false, ...body },
});
const write = (request: string, body?: unknown): GrowthCase => ({ request, body });

const routes: GrowthCases = ({ org, project, task, label, user }) => [
  page("tasks"),
  page("tasks?offset=5"),
  page("projects"),
  page("orgs"),
  page("members"),
  page("profiles"),
  page("task-labels?taskId=" + task),
  `GET /api/tasks/${task}`,
  `GET /api/profiles/ref${org}`,
  `GET /api/members/${org},${user}`,
  `GET /api/tasks/count?projectId=${project}`,
  `GET /api/tasks/distinct/hours?projectId=${project}`,
  `GET /api/tasks/aggregate?projectId=${project}&group=project.name&sum=hours&max=rank`,
  `GET /api/tasks?projectId=${project}&format=csv`,
  `GET /api/projects/${project}/tasks`,
  `GET /api/projects/${project}/tasks/count`,
  `GET /api/projects/${project}/tasks/distinct/hours`,
  `GET /api/projects/${project}/tasks/aggregate?sum=hours`,
  `GET /api/orgs/${org}/projects/${project}/tasks/${task}`,
  `GET /api/orgs/${org}/projects/${project}/tasks/${task}/labels`,
  `GET /api/orgs/${org}/profile`,
  `GET /api/profiles/ref${org}/org/projects`,
  `GET /api/tasks/${task}/project`,
  `GET /api/tasks/${task}/project/org`,
  `GET /api/tasks/${task}/labels`,
  `GET /api/tasks/${task}/labels/${label}`,
  `GET /api/labels/${label}/tasks`,
  `GET /api/profiles/ref${org}/org`,
  `GET /api/labels/${label}/profile`,
  "GET /api/tasks/distinct/title?limit=5",
  "GET /api/tasks/aggregate?group=projectId&sum=hours&limit=5",
  // The caller's own messages grow in number too.
  { request: page("messages"), scans: ["member"] },
  page(`projects/${project}/messages?sort=-id`),
  page(`orgs/${org}/projects/${project}/messages?sort=-sentAt`),
  page(`messages?projectId=${project}&sort=-sentAt`),
  `GET /api/projects/${project}/messages?sentAt=3`,
  `GET /api/projects/${project}/messages?sentAt:lt=5`,
  `GET /api/projects/${project + 1}/messages`,
  page(`projects/${project}/messages?sort=sentAt`),
  { request: "GET /api/tasks", scans: ["none"] },
  { request: "GET /api/tasks/count", scans: ["none"] },
  { request: "GET /api/tasks/aggregate?sum=hours", scans: ["none"] },
  { request: "GET /api/tasks/distinct/hours", scans: ["none"] },
];

const filters: GrowthCases = ({ org, project, task, label }) => [
  `GET /api/tasks?code=code${task}`,
  `GET /api/tasks?title=title${task}.`,
  `GET /api/tasks?id:in=${task},${task + 1}`,
  `GET /api/tasks?title:in=title${task}.,other`,
  `GET /api/tasks?rank:gt=${task}&rank:lt=${task + 4}`,
  `GET /api/tasks?title:gte=title${task}.&title:lte=title${task}.z`,
  "GET /api/tasks?dueAt:gte=2024-01-01T00:00:00Z&sort=dueAt",
  { request: "GET /api/tasks?dueAt:gte=2024-01-01T00:00:00Z", scans: ["none on d1"] },
  "GET /api/tasks?rank:is_null=true",
  "GET /api/tasks?dueAt:is_null=false&sort=dueAt",
  { request: "GET /api/tasks?dueAt:is_null=false", scans: ["none on d1"] },
  "GET /api/tasks?isUrgent:is_true=true",
  `GET /api/tasks?title:starts_with=title${task}.`,
  `GET /api/tasks?where[or][0][code]=code${task}&where[or][1][rank]=${task + 1}`,
  `GET /api/tasks?project.name=project${project}`,
  `GET /api/tasks?projectName=project${project}`,
  `GET /api/tasks?project.org.name=org${org}`,
  `GET /api/tasks?project.org.profile.ref=ref${org}`,
  `GET /api/tasks?labels.id=${label}`,
  `GET /api/tasks?labels.name=label${label}`,
  `GET /api/tasks?labels.id:in=${label},${label + 1}`,
  `GET /api/projects?tasks.code=code${task}`,
  `GET /api/projects?tasks.title=title${task}.`,
  `GET /api/orgs?projects.tasks.rank=${task}`,
  `GET /api/tasks?where[or][0][code]=code${task}&where[or][1][project.name]=project${project}`,
  `GET /api/labels?profileId=ref${org}`,
  `GET /api/labels?profileId:in=ref${org},other`,
  `GET /api/tasks?project.org.members.userId=${org}`,
  `GET /api/tasks?where[or][0][ownerId]=${org}&where[or][1][project.org.members.userId]=${org}`,
  `GET /api/tasks?where[or][0][project.name]=project${project}&where[or][1][labels.name]=label${label}`,
  `GET /api/tasks?labels.tasks.labels.tasks.code=code${task}`,
  `GET /api/tasks?project.name:starts_with=project${project}`,
  `GET /api/projects?tasks.rank:gte=${task}&tasks.id:in=${task},${task + 1}`,
  `GET /api/tasks?project.name=project${project}&isUrgent=false&rank:gt=0&dueAt:is_null=true`,
  `GET /api/projects/${project}/tasks?isUrgent=false`,
  `GET /api/labels/${label}/tasks?isUrgent=false&sort=title`,
  // What no index serves is cheap beside a condition that one does.
  ...["neq", "not_in", "contains", "icontains", "ieq", "ends_with", "not_contains", "not_starts_with", "regex"].map(
    (operator) => `GET /api/tasks?projectId=${project}&title:${operator}=x`,
  ),
  `GET /api/tasks?projectId=${project}&labels.name:contains=a`,
  `GET /api/tasks?projectId=${project}&project.name:contains=p`,
  `GET /api/tasks?projectId=${project}&project.name:neq=x`,
  `GET /api/tasks?project.org.projects.tasks.rank=${task}`,
  { request: `GET /api/tasks?projectId=${project}&project.org.projects.tasks.hours=1`, scans: ["none"] },
  search("tasks", { where: { projectId: project, not: { labels: { name: "x" } } } }),
  // A filter that most rows pass fills its page at once.
  page("tasks?hours:gt=0"),
  page("tasks?title:neq=x"),
  page("tasks?project.name:neq=x"),
  { request: page("tasks?project.name:contains=p"), scans: ["none on d1"] },
  page("projects?tasks.hours=1"),
  { request: "GET /api/tasks?title:contains=x", scans: ["none"] },
];

const sorts: GrowthCases = ({ project }) => [
  ...["id", "code", "title", "rank", "projectId"].flatMap((field) => [field, `-${field}`]).flatMap((sort) => [
    page(`tasks?sort=${sort}`),
    { request: page(`tasks?sort=${sort}`), nextPage: true },
  ]),
  { request: page(`projects/${project}/messages?sort=-sentAt`), nextPage: true },
  page(`tasks?projectId=${project}&sort=project.org.name,-hours`),
  page("tasks?sort=projectId,hours"),
  { request: page("tasks?sort=dueAt"), nextPage: true },
  { request: page("tasks?sort=-dueAt"), scans: ["none"] },
  { request: page("labels?sort=profileId"), scans: ["none"] },
  ...["rank:nulls_first", "-rank:nulls_last"].flatMap((
    sort,
  ) => [page(`tasks?sort=${sort}&offset=3`), { request: page(`tasks?sort=${sort}`), nextPage: true }]),
  { request: page("tasks?sort=hours"), scans: ["none"] },
  { request: page("tasks?sort=project.name"), scans: ["none"] },
];

const includes: GrowthCases = ({ org, project, task }) => [
  page("tasks?include=project.org.profile,labels"),
  page("orgs?include=members,projects.tasks.labels"),
  page("labels?include=tasks.project"),
  page("labels?include=profile.org"),
  page("profiles?include=partners.profile.partners,_count.partners"),
  search("profiles", { include: { partners: { limit: 1 } } }),
  `GET /api/profiles?orgId=${org}&partners.name:contains=org`,
  search("projects", { include: { tasks: { where: { isUrgent: false }, limit: 1 } } }),
  search("projects", { include: { tasks: { where: { isUrgent: false } } } }),
  search("labels", { include: { tasks: { where: { isUrgent: false }, sort: "-id", limit: 2 } } }),
  search("labels", { include: { tasks: { where: { isUrgent: false } } } }),
  page("tasks?select=title,project.name"),
  `GET /api/tasks/${task}?include=project.tasks,labels.tasks`,
  `GET /api/orgs/${org}/projects?include=tasks`,
  ...[{ sort: "-id" }, { sort: "sentAt", offset: 1 }, { sort: "-sentAt", include: ["project"] }].map((options) =>
    search("projects", { where: { orgId: org }, include: { messages: { limit: 2, ...options } } })
  ),
  search("orgs", { where: { id: org }, include: { projects: { include: { messages: { limit: 1 }, tasks: true } } } }),
  search("tasks", { where: { projectId: project }, include: { labels: { sort: "name", limit: 1 } } }),
  search("projects", { include: { tasks: { where: { hours: 1, "labels.name": { contains: "a" } } } } }),
];

const counts: GrowthCases = ({ org, project, task }) => [
  page("projects?include=_count.tasks"),
  { request: page("tasks?select=title,_count.labels,project._count.tasks"), nextPage: true },
  page("orgs?include=_count.members,projects._count.tasks"),
  page("projects?_count.tasks:gt=0"),
  `GET /api/tasks/${task}?include=_count.labels`,
  page(`orgs/${org}/projects?sort=-_count.tasks`),
  { request: `GET /api/tasks?projectId=${project}&project._count.tasks:gt=1`, scans: ["none"] },
  `GET /api/tasks?projectId=${project}&_count.labels:gt=0&sort=_count.labels,project._count.tasks`,
  search("projects", { include: { _count: { tasks: { where: { hours: 1, "labels.name": { contains: "a" } } } } } }),
  write(`PATCH /api/tasks/${task}?include=_count.labels,project.tasks`, { hours: 1 }),
];

const picks: GrowthCases = ({ org, task }) => [
  page("projects?select=firstMessage,calmTask"),
  `GET /api/projects?calmTask=title${task}.`,
  `GET /api/labels?calmTask=title${task}.`,
  `GET /api/orgs/${org}/projects?calmTask:neq=x`,
  { request: `GET /api/orgs/${org}/projects?sort=-calmTask&limit=1`, nextPage: true },
  { request: page("projects?sort=calmTask"), scans: ["none"] },
];

const jsonAndTime: GrowthCases = ({ project, task }) => [
  `GET /api/tasks?place.city=city${task}`,
  `GET /api/tasks?place.city:in=city${task},other`,
  `GET /api/tasks?custom.n=${task}`,
  search("tasks", { where: { "custom.n": { gt: task, lt: task + 4 } } }),
  `GET /api/projects?tasks.place.city=city${task}`,
  ...["place.city", "-place.city"].flatMap((sort) => [
    page(`tasks?sort=${sort}`),
    { request: page(`tasks?sort=${sort}`), nextPage: true },
  ]),
  { request: page("tasks?sort=custom.n"), nextPage: true, scans: ["none"] },
  page("tasks?select=place.city&place.tags:has=a"),
  `GET /api/tasks?projectId=${project}&place.tags:has_all=a,b`,
  `GET /api/projects/${project}/tasks/distinct/place.city`,
  "GET /api/tasks?dueAt:on=2024-03-10&api:timezone=America/New_York",
  "GET /api/tasks/aggregate?dueAt:on=2024&group=dueAt:week&api:timezone=America/New_York",
  `GET /api/projects/${project}/tasks/aggregate?group=dueAt:day,hours&sum=rank&sort=-sum.rank&limit=2`,
  write(`PATCH /api/tasks/${task}`, { place: { $merge: { tags: ["b"] } } }),
];

const writes: GrowthCases = ({ user: ownerId, org, project, task, label }) => {
  const row = (code: string) => ({ ownerId, projectId: project, code: `${code}${ownerId}`, title: "New" });
  const existing = (id: number) => ({ ...row(""), code: `code${id}` });
  const csv = (code: string) => `ownerId,projectId,code,title\n${ownerId},${project},${code},New\n`;
  return [
    write("POST /api/tasks", row("a")),
    write("POST /api/tasks", [row("b"), row("c")]),
    write("POST /api/tasks", { ...row("d"), labels: [label, label + 1] }),
    write("POST /api/projects", { ownerId, orgId: org, name: "New", tasks: [row("e")] }),
    write(`POST /api/projects/${project}/tasks`, row("f")),
    write(`POST /api/tasks/${task}/labels`, { ownerId, orgId: org, name: "New" }),
    write("POST /api/tasks?api:upsert=code", existing(task)),
    write("POST /api/tasks?api:upsert=code", [existing(task), existing(task + 1), row("g")]),
    write("POST /api/tasks/import", csv(`h${ownerId}`)),
    write("POST /api/tasks/import?api:upsert=code", csv(`code${task}`)),
    write("POST /api/labels", [1, 2].map((n) => ({ ownerId, orgId: org, profileId: `ref${org}`, name: `New ${n}` }))),
    write(`PATCH /api/labels/${label}`, { profileId: `ref${org}` }),
    write("POST /api/members?api:upsert", [{ orgId: org, userId: ownerId, ownerId }, {
      orgId: org,
      userId: 0,
      ownerId,
    }]),
    write(`POST /api/projects/${project}/messages`, { ownerId, sentAt: 0, text: "New" }),
    { request: "POST /api/tasks", body: row("j"), headers: { "idempotency-key": `key${ownerId}` } },
    write(`PUT /api/tasks/${task}`, existing(task)),
    write(`PATCH /api/tasks/${task}`, { hours: { $inc: 1 } }),
    write(`PATCH /api/tasks/${task}`, { projectId: project + 1 }),
    { request: `PATCH /api/tasks/${task}`, body: { notes: "New" }, headers: { "if-match": "*" } },
    write(`PATCH /api/tasks/${task}`, { labels: [label + 1, label + 2] }),
    write(`PATCH /api/tasks/${task}`, { labels: [] }),
    write(`PATCH /api/tasks/${task}/project`, { name: "Changed" }),
    write(`PATCH /api/profiles/ref${org}`, { ownerId }),
    write(`PATCH /api/orgs/${org}/projects/${project}/tasks/${task + 1}`, { hours: 1 }),
    write(`PUT /api/tasks/${task}/labels/${label}`),
    write(`DELETE /api/tasks/${task}/labels/${label}`),
    write(`PATCH /api/tasks?projectId=${project}`, { hours: 2 }),
    write(`PATCH /api/tasks?projectId=${project}&confirm=true`, { hours: 2 }),
    write(`PATCH /api/tasks?labels.id=${label}&confirm=true`, { projectId: project }),
    write(`PATCH /api/projects/${project}/tasks?confirm=true`, { hours: 3 }),
    write("POST /api/batch", {
      requests: [{ method: "GET", path: `/tasks/${task}` }, { method: "DELETE", path: `/tasks/${task + 2}` }],
    }),
    write(`DELETE /api/tasks/${task + 3}`),
    write(`DELETE /api/labels/${label}`),
    write(`DELETE /api/projects/${project}/tasks?confirm=true`),
    write(`DELETE /api/projects/${project}`),
    write(`POST /api/projects/${project}/restore`),
  ];
};

testGrowth(
  "the rows that a request reads do not grow with the tables",
  (my) => [routes, filters, sorts, includes, counts, picks, jsonAndTime, writes].flatMap((cases) => cases(my)),
  { idempotency: true },
);
