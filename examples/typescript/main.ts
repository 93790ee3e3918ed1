// Charges for a streamed call to a language model, and receives creditd's webhooks.

import assert from "node:assert";
import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { fromJson, type JsonValue } from "@bufbuild/protobuf";
import { Code, ConnectError, createClient } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-node";
import { Webhook, WebhookVerificationError } from "standardwebhooks";
import { CreditService } from "./gen/creditd/v1/credit_pb.js";
import { NotificationSchema } from "./gen/creditd/v1/notification_pb.js";
import { ErrorInfoSchema } from "./gen/google/rpc/error_info_pb.js";

const SERVER = process.env.CREDITD_SERVER ?? "http://127.0.0.1:50051";
const PROVIDER = process.env.PROVIDER_URL ?? "http://127.0.0.1:8090";
const MAX_TOKENS = 1000;
const MAX_WEBHOOK_BYTES = 1 << 20;
// connect-node reports a connection that broke as Aborted.
const TRANSIENT = [Code.Unavailable, Code.DeadlineExceeded, Code.ResourceExhausted, Code.Aborted];

type ModelEvent = { text: string } | { usage: { input_tokens: number; output_tokens: number } };

/** Counts in ten-thousandths of a credit, since an amount may have an exponent and floats are inexact. */
function cost(inputTokens: number, outputTokens: number): string {
  return `${inputTokens * 3 + outputTokens * 15}e-4`;
}

/** Repeats a call whose outcome is unknown. With one request id, it takes effect once. */
async function retry<T>(call: () => Promise<T>): Promise<T> {
  for (const pause of [100, 200, 400, 800, 1600]) {
    try {
      return await call();
    } catch (error) {
      if (!TRANSIENT.includes(ConnectError.from(error).code)) throw error;
    }
    await sleep((pause * (1 + Math.random())) / 2);
  }
  return call();
}

/** Prints the answer as it arrives, and returns its cost. Your provider's SDK goes here. */
async function complete(prompt: string): Promise<string> {
  const response = await fetch(PROVIDER, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ prompt, max_tokens: MAX_TOKENS }),
    signal: AbortSignal.timeout(300_000),
  });
  if (!response.ok || !response.body) throw new Error(`the provider answered ${response.status}`);
  for await (const line of createInterface(Readable.fromWeb(response.body))) {
    if (!line.startsWith("data: ")) continue;
    const event: ModelEvent = JSON.parse(line.slice("data: ".length));
    if ("usage" in event) return cost(event.usage.input_tokens, event.usage.output_tokens);
    process.stdout.write(event.text);
  }
  throw new Error("the model's stream broke off");
}

async function ask(customerId: string, prompt: string): Promise<void> {
  assert(process.env.CREDITD_API_KEY, "CREDITD_API_KEY is not set");
  const key = { headers: { authorization: `Bearer ${process.env.CREDITD_API_KEY}` } };
  const transport = createConnectTransport({ baseUrl: SERVER, httpVersion: "1.1", defaultTimeoutMs: 5000 });
  const credits = createClient(CreditService, transport);
  // New for each call to the model: an old id would return the old hold, which reserves nothing now.
  const job = randomUUID();

  // Reserve the worst case. A token is at least a byte. If this process dies, the hold times out.
  const reserve = {
    customerId,
    currency: "credits",
    amount: cost(Buffer.byteLength(prompt), MAX_TOKENS),
    ttl: { seconds: 600n },
    requestId: `hold-${job}`,
  };
  const { hold } = await retry(() => credits.createHold(reserve, key)).catch((error) => {
    const [info] = ConnectError.from(error).findDetails(ErrorInfoSchema);
    if (info?.reason !== "INSUFFICIENT_CREDITS") throw error;
    throw new Error(`needs ${info.metadata.required} credits, has ${info.metadata.available}`);
  });
  assert(hold, "only a partial hold can be unset");

  try {
    const amount = await complete(prompt);
    const capture = { customerId, holdId: hold.id, amount, allowPartial: true, requestId: `capture-${job}` };
    const paid = await retry(() => credits.captureHold(capture, key));
    console.log(`\ncharged ${paid.hold?.captured}`);
  } catch (error) {
    // The first error is the one to report. A hold that cannot be released now times out.
    const release = { customerId, holdId: hold.id, requestId: `release-${job}` };
    await retry(() => credits.releaseHold(release, key)).catch(() => {});
    throw error;
  }
}

function listen(port: number): void {
  assert(process.env.CREDITD_WEBHOOK_SECRET, "CREDITD_WEBHOOK_SECRET is not set");
  const webhook = new Webhook(process.env.CREDITD_WEBHOOK_SECRET);
  // A notification may come twice. In production, store its id in the transaction that acts on it.
  const seen = new Set<string>();

  const server = createServer(async (request, response) => {
    if (!(Number(request.headers["content-length"]) <= MAX_WEBHOOK_BYTES)) {
      response.writeHead(400).end();
      return;
    }
    try {
      // The signature is of the bytes as they arrived.
      const body = webhook.verify(await buffer(request), request.headers as Record<string, string>);
      const { data } = body as { data: JsonValue };
      const notification = fromJson(NotificationSchema, data, { ignoreUnknownFields: true });
      if (notification.lowBalance && !seen.has(notification.id)) {
        seen.add(notification.id);
        console.log(`${notification.customerId} is down to ${notification.lowBalance.available}`);
      }
      response.writeHead(204).end();
    } catch (error) {
      console.error(String(error));
      response.writeHead(error instanceof WebhookVerificationError ? 400 : 500).end();
    }
  });
  server.listen(port, "127.0.0.1", () => {
    console.log(`listening on 127.0.0.1:${(server.address() as AddressInfo).port}`);
  });
}

const [command, first, second] = process.argv.slice(2);
try {
  if (command === "ask" && first && second) await ask(first, second);
  else if (command === "listen" && first) listen(Number(first));
  else throw new Error("Usage: main.js ask CUSTOMER PROMPT | main.js listen PORT");
} catch (error) {
  console.error(String(error));
  process.exitCode = 1;
}
