// The Worker's variables. In a project of your own, `wrangler types` writes this for you.
declare module "cloudflare:workers" {
  export const env: import("./api.ts").Settings;
}
