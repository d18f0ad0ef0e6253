// The data of a helpdesk that many organisations share, and who may do what with it.
import * as v from "valibot";
import {
  belongsTo,
  createdAt,
  hasMany,
  immutable,
  model,
  primary,
  readOnly,
  sequence,
  signedIn,
  updatedAt,
  uuid,
} from "restmill";
import { file } from "restmill/files";
import { searchable } from "restmill/search";

// Ids are random, because gaps in serial ones would tell a customer that a note was written.
const id = v.pipe(uuid(), readOnly());
const reference = v.pipe(v.string(), v.uuid());
const text = (length: number) => v.pipe(v.string(), v.trim(), v.nonEmpty(), v.maxLength(length));
const org = belongsTo("Org", "orgId", { onDelete: "cascade" });

// Filters for the rows of the organisations in which a user has one of these roles.
const asMember = (userId: string) => ({ "org.members": { userId } });
const asStaff = (userId: string) => ({ "org.members": { userId, role: { in: ["agent", "admin"] } } });
const asAdmin = (userId: string) => ({ "org.members": { userId, role: "admin" } });

export const Org = model("Org", { id, name: text(100), founderId: v.string() }, {
  relations: { members: hasMany("Member", "orgId"), tickets: hasMany("Ticket", "orgId") },
  set: { create: { founderId: ({ user }) => user?.id } },
  access: {
    read: signedIn(({ user }) => ({ members: { userId: user.id } })),
    create: signedIn(),
    write: signedIn(({ user }) => ({ members: { userId: user.id, role: "admin" } })),
  },
  hooks: {
    create: {
      // The founder becomes the first admin, in the same write.
      before({ batch, ref }) {
        batch.Member.create({ orgId: ref("id"), userId: ref("founderId"), role: "admin" });
      },
    },
  },
});

/** Admins manage every membership but their own, so they cannot lock themselves out. */
const managedBy = (userId: string) => ({ ...asAdmin(userId), userId: { neq: userId } });

export const Member = model("Member", {
  orgId: v.pipe(reference, primary()),
  userId: v.pipe(v.string(), primary()),
  role: v.optional(v.picklist(["customer", "agent", "admin"]), "customer"),
}, {
  tenant: "orgId",
  relations: { org, user: belongsTo("User", "userId", { onDelete: "cascade" }) },
  access: {
    read: signedIn(({ user }) => ({ or: [asStaff(user.id), { userId: user.id }] })),
    write: signedIn(({ user }) => managedBy(user.id)),
    // Anyone may leave, as long as another admin stays.
    delete: signedIn(({ user }) => ({
      or: [managedBy(user.id), { userId: user.id, "org.members": { role: "admin", userId: { neq: user.id } } }],
    })),
  },
});

export const Ticket = model("Ticket", {
  id,
  orgId: reference,
  number: sequence({ per: "orgId" }),
  subject: v.pipe(text(200), searchable()),
  status: v.optional(v.picklist(["open", "pending", "solved"]), "open"),
  tags: v.optional(v.pipe(v.array(text(30)), v.maxLength(20)), []),
  custom: v.optional(v.record(text(30), v.union([text(200), v.number(), v.boolean()])), {}),
  requesterId: v.string(),
  assigneeId: v.nullable(v.string()),
  createdAt: createdAt(),
  updatedAt: updatedAt(),
}, {
  tenant: "orgId",
  relations: {
    org,
    requester: belongsTo("User", "requesterId"),
    // The key includes the organisation, so only one of its members can be assigned.
    assignee: belongsTo("Member", ["orgId", "assigneeId"], { onDelete: "set null" }),
    comments: hasMany("Comment", "ticketId"),
  },
  set: { create: { requesterId: ({ user }) => user?.id } },
  access: {
    read: signedIn(({ user }) => ({ or: [asStaff(user.id), { ...asMember(user.id), requesterId: user.id }] })),
    create: signedIn(({ user }) => ({
      or: [asStaff(user.id), { ...asMember(user.id), status: "open", assigneeId: { is_null: true } }],
    })),
    update: signedIn(({ user }) => asStaff(user.id)),
    delete: signedIn(({ user }) => asAdmin(user.id)),
  },
  defaultSort: "-createdAt",
});

/** Staff have all comments. A customer has those on their own tickets, except for the internal notes. */
const commentsOf = (userId: string) => ({
  or: [asStaff(userId), { ...asMember(userId), "ticket.requesterId": userId, internal: false }],
});

export const Comment = model("Comment", {
  id,
  orgId: reference,
  ticketId: v.pipe(reference, immutable()),
  body: v.pipe(text(10_000), searchable()),
  internal: v.pipe(v.optional(v.boolean(), false), immutable()),
  attachment: file({ maxBytes: 10_000_000, types: ["image/*", "application/pdf", "text/plain"] }),
  authorId: v.string(),
  createdAt: createdAt(),
}, {
  tenant: "orgId",
  relations: {
    org,
    ticket: belongsTo("Ticket", "ticketId", { onDelete: "cascade" }),
    author: belongsTo("User", "authorId"),
  },
  set: { create: { authorId: ({ user }) => user?.id } },
  access: {
    // This one rule also governs counts, search, includes, exports and attachments.
    read: signedIn(({ user }) => commentsOf(user.id)),
    write: signedIn(({ user }) => ({ ...commentsOf(user.id), authorId: user.id })),
  },
  defaultSort: "createdAt",
});

/** Only staff see who changed a ticket, and how. */
export const history = signedIn(({ user }) => asStaff(user.id));
