// Drives node-redis for harness/driver.py. Version 4 has no Sentinel, so it stays on one replica.
"use strict";

const { createHash } = require("node:crypto");
const { createInterface } = require("node:readline");
const { createClient, ErrorReply } = require("redis");

const [script, , port] = process.argv.slice(2);
const sha = createHash("sha1").update(script).digest("hex");
let fallbacks = 0;

// By default, commands would queue for ever behind attempts to reach the dead replica.
const client = createClient({
  socket: { host: "127.0.0.1", port: Number(port), reconnectStrategy: () => new Error("gone") },
  disableOfflineQueue: true,
});
// Unheard, this event ends the process. The commands that it affects fail as well.
client.on("error", () => {});

const operations = {
  async acquire(key, token, lease) {
    return (await client.set(key, token, { NX: true, PX: Number(lease) })) === "OK";
  },
  async release(key, token) {
    const options = { keys: [key], arguments: [token] };
    try {
      return await client.evalSha(sha, options);
    } catch (error) {
      if (!error.message.startsWith("NOSCRIPT")) throw error;
      fallbacks += 1;
      return client.eval(script, options);
    }
  },
  fallbacks: () => fallbacks,
  incr: (key) => client.incr(key),
  multi: (first, second) => client.multi().incr(first).incr(second).exec(),
};

async function answer(line) {
  const [name, ...words] = line.split(" ");
  try {
    return { value: await operations[name](...words) };
  } catch (error) {
    const disconnected = !(error instanceof ErrorReply) && !client.isReady;
    return { [disconnected ? "disconnected" : "error"]: String(error) };
  }
}

async function main() {
  await client.connect();
  for await (const line of createInterface({ input: process.stdin })) {
    console.log(JSON.stringify(await answer(line)));
  }
  process.exit();
}

main();
