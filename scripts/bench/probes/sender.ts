// Sends a request a number of times for each message from its parent, and answers with the last body.
import process from "node:process";

process.on("message", async ({ url, times }: { url: string; times: number }) => {
  let body = "";
  for (let n = 0; n < times; n++) body = await (await fetch(url)).text();
  process.send?.(body);
});
