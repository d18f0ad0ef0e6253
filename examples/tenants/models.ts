// A project tracker for many organisations. Each user sees only the organisations that they are a member of.
import * as v from "valibot";
import {
  belongsTo,
  type Context,
  createdAt,
  hasMany,
  manyToMany,
  model,
  primary,
  readOnly,
  serial,
  serverOnly,
  timestamp,
  unique,
} from "restmill";

const reference = v.pipe(v.number(), v.integer());
const name = v.pipe(v.string(), v.trim(), v.nonEmpty(), v.maxLength(200));

/** The rule for rows whose organisation lies at the end of a path, and has the user as a member. */
const member = (path: string, role?: "admin") => ({ user }: Context) =>
  user ? { [`${path}members`]: { userId: user.id, ...role && { role } } } : false;

export const User = model("User", {
  id: serial(),
  name,
  token: v.pipe(v.optional(v.string(), () => crypto.randomUUID()), unique(), serverOnly()),
  isStaff: v.pipe(v.optional(v.boolean(), false), serverOnly()),
}, {
  relations: { memberships: hasMany("Member", "userId") },
  access: {
    read: ({ user }) => user ? { or: [{ id: user.id }, { "memberships.org.members.userId": user.id }] } : false,
    update: ({ user }) => user ? { id: user.id } : false,
  },
});

export const Org = model("Org", { id: serial(), name, plan: v.optional(v.picklist(["free", "paid"]), "free") }, {
  relations: { members: hasMany("Member", "orgId"), projects: hasMany("Project", "orgId") },
  access: {
    read: member(""),
    update: member("", "admin"),
    fields: { plan: { read: ({ user }) => user?.isStaff } },
  },
});

export const Member = model("Member", {
  orgId: v.pipe(reference, primary()),
  userId: v.pipe(reference, primary()),
  role: v.optional(v.picklist(["member", "admin"]), "member"),
}, {
  relations: {
    org: belongsTo("Org", "orgId", { onDelete: "cascade" }),
    // An admin invites people whom they cannot see yet.
    user: belongsTo("User", "userId", { checkAccess: false }),
  },
  access: { read: member("org."), write: member("org.", "admin") },
});

export const Project = model("Project", {
  id: serial(),
  orgId: reference,
  name,
  archivedAt: v.pipe(v.nullable(timestamp()), readOnly()),
}, {
  relations: { org: belongsTo("Org", "orgId"), tasks: hasMany("Task", "projectId", { writable: true }) },
  access: { read: member("org."), write: member("org.") },
  softDelete: "archivedAt",
});

export const Task = model("Task", {
  id: serial(),
  projectId: reference,
  title: name,
  hours: v.optional(v.pipe(v.number(), v.integer(), v.minValue(0)), 0),
  assigneeId: v.nullable(reference),
  createdBy: reference,
  createdAt: createdAt(),
}, {
  relations: {
    project: belongsTo("Project", "projectId"),
    assignee: belongsTo("User", "assigneeId"),
    labels: manyToMany("Label", { through: "TaskLabel", writable: true }),
  },
  flatten: { assigneeName: "assignee.name" },
  access: { read: member("project.org."), write: member("project.org.") },
  set: { create: { createdBy: ({ user }) => user?.id } },
  bulk: true,
});

export const Label = model("Label", { id: serial(), orgId: reference, name }, {
  unique: [["orgId", "name"]],
  relations: { org: belongsTo("Org", "orgId"), tasks: manyToMany("Task", { through: "TaskLabel" }) },
  access: { read: member("org."), write: member("org.") },
});

export const TaskLabel = model("TaskLabel", {
  taskId: v.pipe(reference, primary()),
  labelId: v.pipe(reference, primary()),
}, {
  relations: {
    task: belongsTo("Task", "taskId", { onDelete: "cascade" }),
    label: belongsTo("Label", "labelId", { onDelete: "cascade" }),
  },
  access: { read: member("task.project.org."), write: member("task.project.org.") },
  operations: false,
});

export const models = { User, Org, Member, Project, Task, Label, TaskLabel };
