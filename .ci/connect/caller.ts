// Makes one call with @connectrpc/connect, for callers.py. It prints each reply as a line of JSON,
// and then the error if there is one.

import { fromJson, type JsonValue, toJson } from "@bufbuild/protobuf";
import { Code, ConnectError, createClient } from "@connectrpc/connect";
import { compressionGzip, createConnectTransport } from "@connectrpc/connect-node";
import { CreditService, DebitRequestSchema, DebitResponseSchema } from "./gen/creditd/v1/credit_pb.js";
import {
  NotificationService,
  WatchNotificationsRequestSchema,
  WatchNotificationsResponseSchema,
} from "./gen/creditd/v1/notification_pb.js";
import { ErrorInfoSchema } from "./gen/google/rpc/error_info_pb.js";

interface Order {
  url: string;
  key: string;
  binary: boolean;
  gzip: boolean;
  timeout_ms: number;
  stream: boolean;
  request: JsonValue;
}

const order: Order = JSON.parse(process.argv[2] ?? "");
const transport = createConnectTransport({
  baseUrl: order.url,
  httpVersion: "1.1",
  useBinaryFormat: order.binary,
  sendCompression: order.gzip ? compressionGzip : undefined,
  compressMinBytes: 0,
});
const options = { headers: { authorization: `Bearer ${order.key}` }, timeoutMs: order.timeout_ms };
const print = (line: unknown) => console.log(JSON.stringify(line));

try {
  if (order.stream) {
    const request = fromJson(WatchNotificationsRequestSchema, order.request);
    for await (const reply of createClient(NotificationService, transport).watchNotifications(
      request,
      options,
    )) {
      print({ reply: toJson(WatchNotificationsResponseSchema, reply) });
    }
  } else {
    const request = fromJson(DebitRequestSchema, order.request);
    const reply = await createClient(CreditService, transport).debit(request, options);
    print({ reply: toJson(DebitResponseSchema, reply) });
  }
} catch (error) {
  if (!(error instanceof ConnectError)) throw error;
  const code = Code[error.code].replace(/\B[A-Z]/g, "_$&").toLowerCase();
  print({ code, infos: error.findDetails(ErrorInfoSchema).map((info) => toJson(ErrorInfoSchema, info)) });
}
