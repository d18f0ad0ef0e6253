-- Written by restmill for SQLite and D1.
--   create Post
--   create user
--   create session
--   create account
--   create verification
--   create restmill_sign_in_attempts
--   create the index restmill_private_session_9700aa0a of the plugin accounts
--   create the index restmill_private_account_14b159a1 of the plugin accounts
--   create the index restmill_private_verification_0935d51f of the plugin accounts

create table "Post" (
  "id" integer primary key autoincrement,
  "title" text not null,
  "body" text not null default '',
  "published" boolean not null default 0,
  "authorId" text not null,
  "createdAt" /* YYYY-MM-DDTHH:mm:ss.SSSZ */ datetime not null default (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')),
  foreign key ("authorId") references "user" ("id")
);
create index "Post_authorId_dd6fb218" on "Post" ("authorId");

create table "user" (
  "id" text not null,
  "name" text not null,
  "email" text not null,
  "emailVerified" boolean not null default 0,
  "image" text,
  "createdAt" /* YYYY-MM-DDTHH:mm:ss.SSSZ */ datetime not null,
  "updatedAt" /* YYYY-MM-DDTHH:mm:ss.SSSZ */ datetime not null,
  primary key ("id")
);
create unique index "user_email_ce8f7c9a" on "user" ("email");

create table "session" (
  "id" text not null,
  "expiresAt" /* YYYY-MM-DDTHH:mm:ss.SSSZ */ datetime not null,
  "token" text not null,
  "createdAt" /* YYYY-MM-DDTHH:mm:ss.SSSZ */ datetime not null,
  "updatedAt" /* YYYY-MM-DDTHH:mm:ss.SSSZ */ datetime not null,
  "ipAddress" text,
  "userAgent" text,
  "userId" text not null,
  primary key ("id"),
  foreign key ("userId") references "user" ("id") on delete cascade
);
create unique index "session_token_9830a00c" on "session" ("token");
create index "session_userId_bf25425c" on "session" ("userId", "id");

create table "account" (
  "id" text not null,
  "accountId" text not null,
  "providerId" text not null,
  "userId" text not null,
  "accessToken" text,
  "refreshToken" text,
  "idToken" text,
  "accessTokenExpiresAt" /* YYYY-MM-DDTHH:mm:ss.SSSZ */ datetime,
  "refreshTokenExpiresAt" /* YYYY-MM-DDTHH:mm:ss.SSSZ */ datetime,
  "scope" text,
  "password" text,
  "createdAt" /* YYYY-MM-DDTHH:mm:ss.SSSZ */ datetime not null,
  "updatedAt" /* YYYY-MM-DDTHH:mm:ss.SSSZ */ datetime not null,
  primary key ("id"),
  foreign key ("userId") references "user" ("id") on delete cascade
);
create index "account_userId_dceb95a9" on "account" ("userId", "id");

create table "verification" (
  "id" text not null,
  "identifier" text not null,
  "value" text not null,
  "expiresAt" /* YYYY-MM-DDTHH:mm:ss.SSSZ */ datetime not null,
  "createdAt" /* YYYY-MM-DDTHH:mm:ss.SSSZ */ datetime not null,
  "updatedAt" /* YYYY-MM-DDTHH:mm:ss.SSSZ */ datetime not null,
  primary key ("id")
);
create index "verification_identifier_2d4785fe" on "verification" ("identifier", "id");

create table "restmill_sign_in_attempts" (
  "id" text not null,
  "count" integer not null,
  "resetsAt" /* YYYY-MM-DDTHH:mm:ss.SSSZ */ datetime not null,
  primary key ("id")
);
create index "restmill_sign_in_attempts_resetsAt_e37242f8" on "restmill_sign_in_attempts" ("resetsAt", "id");

create table if not exists restmill_plugin_objects (
  kind text not null,
  table_name text not null,
  name text not null,
  plugin text not null,
  checksum text not null,
  derived integer not null,
  ordinal integer not null,
  primary key (kind, table_name, name)
);
create index "restmill_private_session_9700aa0a" on "session" ("id") where "id" is null;
insert into restmill_plugin_objects values ('index', 'session', 'restmill_private_session_9700aa0a', 'accounts', '38d05930dabcab4c', 0, 1);
create index "restmill_private_account_14b159a1" on "account" ("id") where "id" is null;
insert into restmill_plugin_objects values ('index', 'account', 'restmill_private_account_14b159a1', 'accounts', '38d05930dabcab4c', 0, 2);
create index "restmill_private_verification_0935d51f" on "verification" ("id") where "id" is null;
insert into restmill_plugin_objects values ('index', 'verification', 'restmill_private_verification_0935d51f', 'accounts', '38d05930dabcab4c', 0, 3);
