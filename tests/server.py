"""A web server on loopback, which serves a folder in ranges and can be made to fail.

GDAL waits for it with Python's lock held, so it needs a process of its own. The first folder of a
URL says how to serve the file: `ok`, `whole` (no ranges), or, beyond the file's middle, `error`,
`cut` or `stall`. Those three mend once the folder has a file `mended`.
"""

import re
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path


class _Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.do_GET()

    def do_GET(self):
        _, mode, name = self.path.partition("?")[0].split("/", 2)
        if not Path(name).is_file():
            return self.send_error(404)
        size = Path(name).stat().st_size
        asked = mode != "whole" and re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
        start, stop = (int(asked[1]), min(int(asked[2]) + 1, size)) if asked else (0, size)
        fails = asked and stop > size // 2 and not Path("mended").exists()
        if fails and mode == "error":
            return self.send_error(500)
        self.send_response(206 if asked else 200)
        self.send_header("Content-Length", stop - start)
        if asked:
            self.send_header("Content-Range", f"bytes {start}-{stop - 1}/{size}")
        self.end_headers()
        if self.command == "GET":
            broken = fails and mode in ("cut", "stall")
            with Path(name).open("rb") as file:
                file.seek(start)
                body = file.read((stop - start) // 2 if broken else stop - start)
            with Path("served").open("a") as log:
                print(len(body), file=log)
            with suppress(ConnectionError):
                self.wfile.write(body)
            time.sleep(60 if broken and mode == "stall" else 0)

    def log_message(self, *_):
        pass


@contextmanager
def serving(folder):
    """Yield the server's URL."""
    command = [sys.executable, "-I", __file__]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield f"http://127.0.0.1:{int(process.stdout.readline())}"
        finally:
            process.kill()


def bytes_served(folder):
    return sum(map(int, (folder / "served").read_text().split()))


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
    print(server.server_port, flush=True)
    server.serve_forever()
