"""A service on loopback that takes apprise's json:// messages."""

import http.server
import json
import threading

TOKEN = "s3cr3t-t0ken"


class Webhook(http.server.ThreadingHTTPServer):
    def __init__(self, status=200):
        """With no status it takes each request and never answers."""
        super().__init__(("127.0.0.1", 0), _Handler)
        self.status, self.messages, self.closing = status, [], threading.Event()
        self.url = f"json://127.0.0.1:{self.server_port}/{TOKEN}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    @property
    def headlines(self):
        return [message["title"].partition(":")[0] for message in self.messages]

    def close(self):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        if self.server.status is None:
            self.server.closing.wait()
            return
        self.send_response(self.server.status)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass
