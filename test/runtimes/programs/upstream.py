"""An API on Python's standard library, which knows nothing of payments but a few headers."""

import json
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer


class Handler(SimpleHTTPRequestHandler):
    """Serves the files of a folder, and decodes and normalises their paths as it does so."""

    protocol_version = "HTTP/1.1"

    def do_POST(self):
        if self.path == "/words":
            return self.stream_words()
        # Like many small handlers, this one never reads its request's body.
        body = json.dumps({"payer": self.headers["Tollgate-Payer"]}).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def stream_words(self):
        words = self.rfile.read(int(self.headers["Content-Length"])).split()
        self.send_response(200)
        self.send_header("Content-Type", "text/event-stream")
        self.send_header("Transfer-Encoding", "chunked")
        self.send_header("Trailer", "Tollgate-Use")
        self.end_headers()
        for word in words:
            event = b"data: %s\n\n" % word
            self.wfile.write(b"%x\r\n%s\r\n" % (len(event), event))
        self.wfile.write(b"0\r\nTollgate-Use: 0.%03d\r\n\r\n" % len(words))

    def log_request(self, *_):
        print(self.command, self.path, flush=True)


server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=sys.argv[1]))
print(server.server_port, flush=True)
server.serve_forever()
