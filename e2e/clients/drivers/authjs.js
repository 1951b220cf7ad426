// Serves the recipe as a framework's adapter would.
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { Auth } from "@auth/core";
import { config } from "../recipes/authjs.js";

const app = new URL(process.env.APP_URL);

createServer(async (incoming, outgoing) => {
  const url = new URL(incoming.url, app);
  if (!url.pathname.startsWith("/auth/")) return outgoing.end("the app");
  const body = incoming.method === "POST" ? await buffer(incoming) : undefined;
  const response = await Auth(new Request(url, { method: incoming.method, headers: incoming.headers, body }), config);
  outgoing.writeHead(response.status, [...response.headers].flat());
  outgoing.end(await response.text());
}).listen(app.port, app.hostname);
