import * as v from "valibot";
import { controller, ForbiddenError, NotFoundError } from "restmill";
import { Article, Comment, models, Tag } from "./models.ts";
import { type Ctx, profileOf, signedIn } from "./users.ts";

const whole = v.pipe(v.number(), v.integer(), v.minValue(0));
const Page = v.object({ limit: v.optional(v.pipe(whole, v.minValue(1)), 20), offset: v.optional(whole, 0) });
const term = v.optional(v.string());
const Search = v.object({ ...Page.entries, tag: term, author: term, favorited: term });
const Written = Article.inputSchema("create", { pick: ["title", "description", "body"] });
const tagList = v.optional(v.array(Tag.entries.name), []);
const NewArticle = v.object({ article: v.object({ ...Written.entries, tagList }) });
const Changes = v.object({ article: v.partial(Written) });
const NewComment = v.object({ comment: Comment.inputSchema("create", { pick: ["body"] }) });

function slugOf(title: string) {
  const words = title.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
  return [...words, crypto.randomUUID().slice(0, 8)].join("-");
}

async function findArticles({ asUser, user }: Ctx, where: object, page = { limit: 1, offset: 0 }) {
  const include = {
    author: { include: ["followers"] },
    tags: true,
    favorites: { where: { userId: { in: user ? [user.id] : [] } } },
    _count: { favorites: true },
  } as const;
  const rows = await asUser.models.Article.findMany({ where, include, sort: "-createdAt", ...page });
  return rows.map(({ author, authorId: _, tags, favorites, _count, ...article }) => ({
    ...article,
    tagList: tags.map(({ name }) => name),
    favorited: favorites.length > 0,
    favoritesCount: _count.favorites,
    author: profileOf(author!),
  }));
}

const oneArticle = async (ctx: Ctx, slug: string) => ({ article: (await findArticles(ctx, { slug }))[0] });

async function pageOfArticles(ctx: Ctx, where: object, page: v.InferOutput<typeof Page>) {
  const found = await findArticles(ctx, where, page);
  const articlesCount = await ctx.asUser.models.Article.count({ where });
  return { articles: found.map(({ body: _, ...summary }) => summary), articlesCount };
}

async function findComments({ asUser }: Ctx, where: object) {
  const rows = await asUser.models.Comment.findAll({ where, include: ["author.followers"] });
  return rows.map(({ author, authorId: _, articleId: __, ...comment }) => ({ ...comment, author: profileOf(author!) }));
}

const shared = { tags: ["Articles"], models };

export const articles = controller(shared, (route) => ({
  GET: {
    "/articles": route({ query: Search }, (ctx) => {
      const { tag, author, favorited, ...page } = ctx.query;
      const terms = { "tags.name": tag, "author.username": author, "favorites.user.username": favorited };
      return pageOfArticles(ctx, Object.fromEntries(Object.entries(terms).filter(([, value]) => value)), page);
    }),
    "/articles/feed": route({ ...signedIn, query: Page }, (ctx) => {
      return pageOfArticles(ctx, { "author.followers.followerId": ctx.user.id }, ctx.query);
    }),
    "/tags": async ({ db }) => {
      const rows = await db.selectFrom("Tag").select("name").distinct().orderBy("name").execute();
      return { tags: rows.map(({ name }) => name) };
    },
  },
  POST: {
    "/articles": route({ ...signedIn, body: NewArticle, status: 201 }, async (ctx) => {
      const { tagList, ...values } = ctx.body.article;
      const slug = slugOf(values.title);
      await ctx.asUser.batch((batch) => [
        batch.Article.create({ ...values, slug, authorId: ctx.user.id }),
        batch.Tag.createMany([...new Set(tagList)].map((name) => ({ articleId: slug, name }))),
      ]);
      return oneArticle(ctx, slug);
    }),
  },
}));

/** For a route that any user may call on an article that they can read. */
const reader = { ...signedIn, access: "read" } as const;

export const article = controller({ ...shared, model: Article, prefix: "/articles/:slug" }, (route) => ({
  GET: {
    "/": (ctx) => oneArticle(ctx, ctx.row.slug),
    "/comments": async (ctx) => ({ comments: await findComments(ctx, { articleId: ctx.row.slug }) }),
  },
  POST: {
    "/favorite": route(reader, async (ctx) => {
      await ctx.asUser.models.Favorite.upsert({ articleId: ctx.row.slug, userId: ctx.user.id });
      return oneArticle(ctx, ctx.row.slug);
    }),
    "/comments": route({ ...reader, body: NewComment }, async (ctx) => {
      const values = { ...ctx.body.comment, articleId: ctx.row.slug, authorId: ctx.user.id };
      const { id } = await ctx.asUser.models.Comment.create(values);
      return { comment: (await findComments(ctx, { id }))[0] };
    }),
  },
  PUT: {
    "/": route({ ...reader, body: Changes }, async (ctx) => {
      const { models, user, row, key, body: { article } } = ctx;
      if (row.authorId !== user.id) throw new ForbiddenError();
      const slug = article.title && article.title !== row.title ? slugOf(article.title) : row.slug;
      await models.Article.update(key, { ...article, slug }); // Only trusted code may change a public id.
      return oneArticle(ctx, slug);
    }),
  },
  DELETE: {
    "/": route(reader, async ({ asUser, row }) => {
      if (!(await asUser.models.Article.delete(row.slug)).deleted) throw new ForbiddenError();
    }),
    "/favorite": route(reader, async (ctx) => {
      await ctx.asUser.models.Favorite.delete({ articleId: ctx.row.slug, userId: ctx.user.id });
      return oneArticle(ctx, ctx.row.slug);
    }),
    "/comments/:id": route({ ...reader, params: v.object({ id: whole }) }, async ({ asUser, row, params: { id } }) => {
      if (!await asUser.models.Comment.findOne({ id, articleId: row.slug })) throw new NotFoundError();
      if (!(await asUser.models.Comment.delete(id)).deleted) throw new ForbiddenError();
    }),
  },
}));
