"""A proxy on loopback that stands before an S3 server, and answers some requests itself."""

import threading
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if fault := self.server.fault(self.command, self.path):
            status, content = fault
            headers = [("Content-Length", len(content))]
        else:
            # The Host header goes on as it came, since it is signed.
            with closing(HTTPConnection("127.0.0.1", self.server.target)) as upstream:
                upstream.request(self.command, self.path, body, dict(self.headers))
                reply = upstream.getresponse()
                status, content = reply.status, reply.read()
            headers = [pair for pair in reply.getheaders() if pair[0] != "Transfer-Encoding"]
            headers += [("Content-Length", len(content))] * (reply.getheader("Content-Length") is None)
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content * (self.command != "HEAD"))

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = answer


@contextmanager
def faulty_proxy(target_port):
    """Set its `fault` to a function of the method and the path, which gives a status and a body, or None."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as proxy:
        proxy.target, proxy.fault = target_port, lambda method, path: None
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
