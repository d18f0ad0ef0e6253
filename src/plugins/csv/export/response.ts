import type { Reply } from "../../../core/operations/config/context.ts";
import { type EndpointCall, ok } from "../../../core/routes/endpoint.ts";
import type { ListRequest } from "../../../core/routes/formats.ts";
import { HttpError } from "../../../core/support/errors.ts";
import { isPlainObject } from "../../../core/support/objects.ts";
import { streamOf } from "../../../core/support/pieces.ts";
import { type FileFormat, MEDIA_TYPES } from "../file-formats.ts";
import { Export } from "./pages.ts";
import { INCOMPLETE_MARKER, writerOf } from "./write.ts";

/**
 * Sends a list as a file. Each page passes through the list's route, so middleware and hooks apply as they do for JSON.
 * The first page is read before the response starts, so its errors get an ordinary error response.
 */
export async function exportResponse(listRequest: ListRequest, format: FileFormat): Promise<Reply | Response> {
  const { caller, resource } = listRequest;
  const { request, method, matched: [route] } = caller.request;
  const [list, write] = [new Export(), writerOf(format)];

  async function answer(call: EndpointCall): ReturnType<typeof ok> {
    await listRequest.readQuery(call);
    return await ok(list.page(call.run));
  }

  /** The lines of the next page, or what middleware has answered in its place. */
  async function nextPage(): Promise<Iterable<string> | Reply | Response> {
    const before = list.pages;
    const reply = await listRequest.passWith({ answer });
    if (reply instanceof Response || reply.status !== 200 || list.pages === before) return reply;
    if (Array.isArray(reply.data) && reply.data.every(isPlainObject)) {
      return write(list.columns, reply.data, { isLast: list.done });
    }
    throw new HttpError(406, `This list is not one of rows, so it has no ${format.toUpperCase()} form`, {
      code: "NOT_ACCEPTABLE",
    });
  }

  const first = await nextPage();
  if (!(Symbol.iterator in first)) return first;

  async function* pieces(start: Iterable<string>): AsyncGenerator<string> {
    try {
      yield* start;
      while (!list.done) {
        request.signal.throwIfAborted();
        const page = await nextPage();
        if (!(Symbol.iterator in page)) throw new Error(`Middleware answered a later page itself, with ${page.status}`);
        yield* page;
      }
    } catch (error) {
      if (!request.signal.aborted) caller.logOf(resource.entity).error(`${method} ${route} broke off`, error);
      // The connection is cut too, but a proxy may hide that, and a saved file does not show it.
      yield INCOMPLETE_MARKER;
      throw new Error("The export broke off");
    }
  }

  return new Response(method === "HEAD" ? null : streamOf(pieces(first)), {
    headers: {
      "content-type": `${MEDIA_TYPES[format][0]}; charset=utf-8`,
      "content-disposition": attachment(`${resource.path.split("/").at(-1)}.${format}`),
      "x-content-type-options": "nosniff",
      vary: "Accept",
    },
  });
}

function attachment(name: string): string {
  const plain = name.replace(/[^\w.-]/g, "_");
  if (plain === name) return `attachment; filename="${name}"`;
  const exact = encodeURIComponent(name.replace(/['()*]/g, "_"));
  return `attachment; filename="${plain}"; filename*=UTF-8''${exact}`;
}
