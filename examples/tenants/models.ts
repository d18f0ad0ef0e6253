// A project tracker for many organisations. Each user sees only the organisations that they are a member of.
import * as v from "valibot";
import {
  belongsTo,
  createdAt,
  hasMany,
  immutable,
  manyToMany,
  model,
  primary,
  readOnly,
  sequence,
  serial,
  serverOnly,
  signedIn,
  timestamp,
  unique,
} from "restmill";

const reference = v.pipe(v.number(), v.integer());
const name = v.pipe(v.string(), v.trim(), v.nonEmpty(), v.maxLength(200));

const org = belongsTo("Org", "orgId", { onDelete: "cascade" });
const deletedAt = v.pipe(v.nullable(timestamp()), readOnly());

/** The rules for rows whose organisation has the user as a member, or as an admin. */
const member = signedIn(({ user }) => ({ "org.members": { userId: user.id } }));
const admin = signedIn(({ user }) => ({ "org.members": { userId: user.id, role: "admin" as const } }));

export const User = model("User", {
  id: serial(),
  name,
  token: v.pipe(v.optional(v.string(), () => crypto.randomUUID()), unique(), serverOnly()),
  isStaff: v.pipe(v.optional(v.boolean(), false), serverOnly()),
}, {
  relations: { memberships: hasMany("Member", "userId") },
  access: {
    read: signedIn(({ user }) => ({ or: [{ id: user.id }, { "memberships.org.members.userId": user.id }] })),
    update: signedIn(({ user }) => ({ id: user.id })),
  },
});

export const Org = model("Org", { id: serial(), name, plan: v.optional(v.picklist(["free", "paid"]), "free") }, {
  relations: { members: hasMany("Member", "orgId"), projects: hasMany("Project", "orgId") },
  access: {
    read: signedIn(({ user }) => ({ members: { userId: user.id } })),
    update: signedIn(({ user }) => ({ members: { userId: user.id, role: "admin" as const } })),
    fields: { plan: { read: ({ user }) => user?.isStaff } },
  },
});

export const Member = model("Member", {
  orgId: v.pipe(reference, primary()),
  userId: v.pipe(reference, primary()),
  role: v.optional(v.picklist(["member", "admin"]), "member"),
}, {
  tenant: "orgId",
  // An admin invites people whom they cannot see yet.
  relations: { org, user: belongsTo("User", "userId", { checkAccess: false }) },
  access: { read: member, write: admin },
});

export const Project = model("Project", { id: serial(), orgId: reference, name, deletedAt }, {
  tenant: "orgId",
  unique: [{ fields: ["orgId", "name"], ignoreCase: true, ignoreDeleted: true }],
  relations: { org, tasks: hasMany("Task", "projectId", { writable: true }) },
  access: { read: member, write: member },
  softDelete: "deletedAt",
});

/** The tasks of a deleted project go out of sight with it. */
const inProject = signedIn(({ user }) => ({ "project.org.members": { userId: user.id } }));

export const Task = model("Task", {
  id: serial(),
  orgId: reference,
  number: sequence({ per: "orgId" }),
  projectId: reference,
  title: name,
  kind: v.pipe(v.optional(v.picklist(["task", "bug"]), "task"), immutable()),
  hours: v.optional(v.pipe(v.number(), v.integer(), v.minValue(0)), 0),
  parentId: v.nullable(reference),
  assigneeId: v.nullable(reference),
  createdBy: reference,
  createdAt: createdAt(),
}, {
  tenant: "orgId",
  relations: {
    project: belongsTo("Project", "projectId"),
    parent: belongsTo("Task", "parentId", { onDelete: "set null" }),
    // Only a member of the task's own organisation can be assigned, and one who leaves it is taken off.
    assignee: belongsTo("Member", ["orgId", "assigneeId"], { onDelete: "set null" }),
    labels: manyToMany("Label", { through: "TaskLabel", writable: true }),
  },
  flatten: { assigneeName: "assignee.user.name" },
  access: { read: inProject, write: inProject },
  set: { create: { createdBy: ({ user }) => user?.id } },
  bulk: { create: true, patch: true },
  hooks: {
    create: {
      // The log entry is written with its task or not at all, on D1 too.
      before({ batch, ref, user }) {
        batch.Activity.create({ orgId: ref("orgId"), taskId: ref("id"), taskNumber: ref("number"), userId: user.id });
      },
    },
  },
});

export const Label = model("Label", { id: serial(), orgId: reference, name }, {
  tenant: "orgId",
  unique: [{ fields: ["orgId", "name"], ignoreCase: true }],
  relations: { org, tasks: manyToMany("Task", { through: "TaskLabel" }) },
  access: { read: member, write: member },
});

/** A link takes its organisation from its task. */
export const TaskLabel = model("TaskLabel", {
  orgId: reference,
  taskId: v.pipe(reference, primary()),
  labelId: v.pipe(reference, primary()),
}, {
  tenant: "orgId",
  relations: {
    org,
    task: belongsTo("Task", "taskId", { onDelete: "cascade" }),
    label: belongsTo("Label", "labelId", { onDelete: "cascade" }),
  },
  access: { read: member, write: member },
  operations: false,
});

/** Who opened which task. */
export const Activity = model("Activity", {
  id: serial(),
  orgId: reference,
  taskId: v.nullable(reference),
  taskNumber: reference,
  userId: reference,
}, {
  tenant: "orgId",
  relations: { org, task: belongsTo("Task", "taskId", { onDelete: "set null" }) },
  access: { read: member },
});

export const models = { User, Org, Member, Project, Task, Label, TaskLabel, Activity };
