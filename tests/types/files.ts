import * as v from "valibot";
import { createApi, model, serial } from "restmill";
import { createClient } from "restmill/client";
import { file, type FileInfo, files } from "restmill/files";
import { r2 } from "restmill/files/r2";
import { s3 } from "restmill/files/s3";
import { memory } from "restmill/memory";
import type { R2Bucket } from "@cloudflare/workers-types";

const Ticket = model("Ticket", { id: serial(), title: v.string(), scan: file({ types: ["image/*"] }) });
const api = createApi({ database: memory(), models: { Ticket }, plugins: [files({ storage: r2("FILES") })] });

declare const bucket: R2Bucket;
files({ storage: r2(bucket) });
files({ storage: (env: { ID: string }) => s3({ endpoint: "", accessKeyId: env.ID, secretAccessKey: "" }) });

export const stored: FileInfo | null = (await api.models.Ticket.create({ title: "a" })).scan;
export const swept: { removed: number } = await api.with({ env: {} }).files.sweep();

const { Ticket: tickets } = createClient<typeof api>({ baseUrl: "/api" }).models;
export const size: number | undefined = (await tickets.upload(1, "scan", new Blob(), { name: "a" })).scan?.size;
export const url: string = (await tickets.fileUrl(1, "scan")).url;
await tickets.list({ where: { "scan.type": "image/png" } });
// @ts-expect-error It is no file.
await tickets.upload(1, "title", new Blob());
// @ts-expect-error It is no Blob.
await tickets.upload(1, "scan", "text");
// @ts-expect-error A JSON body cannot set a file.
await tickets.patch(1, { scan: null });
