"""Stands in for a language model's provider, for all three examples.

Usage: provider.py [PORT]

A POST of {"prompt", "max_tokens"} streams the prompt back in capitals as server-sent events: a
{"text"} for each word, and then {"usage"}. A token is a word. The stream breaks at the word "fail".
"""

import json
import sys
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Provider(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        request = json.loads(self.rfile.read(int(self.headers["content-length"])))
        words = request["prompt"].split()
        answer = words[: request["max_tokens"]]
        self.send_response(200)
        self.send_header("content-type", "text/event-stream")
        self.end_headers()
        for word in answer:
            if word == "fail":
                return
            self.send_event({"text": f"{word.upper()} "})
            time.sleep(0.02)
        self.send_event({"usage": {"input_tokens": len(words), "output_tokens": len(answer)}})

    def send_event(self, event: object) -> None:
        self.wfile.write(f"data: {json.dumps(event)}\n\n".encode())


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 8090), Provider)
    print(f"listening on 127.0.0.1:{server.server_port}", flush=True)
    server.serve_forever()
