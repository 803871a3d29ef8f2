"""A web server on loopback that can be told to misbehave, and a synthetic table to fetch."""

import csv
import io
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.helpers import FLOWS, dotted
from tests.plain_judge import validate_plainly
from wassily.fetching.downloads import Downloads
from wassily.pipeline.jobs import jobs_of
from wassily.pipeline.outcome import RunResult
from wassily.pipeline.release import release_without_prefect

PASSWORD = "pl@nted/Pass:w0rd #1"
"""It has every sign that means something in an address."""
TRACES = ("w0rd", "c3RhdHM6cGxAbnRlZC9QYXNzOncwcmQgIzE")  # however it is quoted; and in Base64

HEADINGS, *WIDE_ROWS = csv.reader(io.StringIO(FLOWS))
LONG_ROWS = [
    (row[0], heading, float(cell))
    for row in WIDE_ROWS
    for heading, cell in zip(HEADINGS[1:], row[1:], strict=True)
    if cell
]


class Site(ThreadingHTTPServer):
    """`pages` gives each path a text, a status, a function of the request, or a list of those."""

    daemon_threads = True

    def __init__(self, authority=None, host="127.0.0.1"):
        super().__init__(("127.0.0.1", 0), _Request)
        self.pages = {"/flows.csv": FLOWS}
        self.requests = []
        self.is_closed = threading.Event()
        self.url = f"http{'s' if authority else ''}://127.0.0.1:{self.server_port}"
        if authority is not None:
            context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            authority.issue_cert(host).configure_cert(context)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def handle_error(self, *_):
        """A client that gives up is what many of the tests are about."""

    def __exit__(self, *_):
        self.is_closed.set()
        self.shutdown()
        self.server_close()


class _Request(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        self.server.requests.append(self)
        page = self.server.pages.get(self.path.partition("?")[0], 404)
        if isinstance(page, list):
            page = page.pop(0) if len(page) > 1 else page[0]
        if callable(page):
            page(self)
        elif isinstance(page, int):
            self.reply(f"You asked for {self.path} with {self.headers}", page)
        else:
            self.reply(page)

    def reply(self, content, status=200, **headers):
        body = content.encode() if isinstance(content, str) else content
        self.send_response(status)
        for name, value in {"Content_Length": len(body), "Connection": "close", **headers}.items():
            if value is not None:
                self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def release(source, out, **settings):
    """Fetch and run a source without Prefect, and return its results."""
    with Downloads() as downloads:
        return [
            job
            if isinstance(job, RunResult)
            else release_without_prefect(job, out, validate_plainly)
            for job in jobs_of([str(source)], dotted(settings), downloads.fetch)
        ]


def failure_of(source, out, **settings):
    """Return the message of a source that cannot be fetched, which must store nothing."""
    (result,) = release(source, out, **settings)
    assert result.exit_code == 2, result.trace or result.message
    assert not out.exists()
    assert not any(trace in result.message for trace in TRACES)
    return result.message


def files_with_password(*folders):
    return [
        path
        for folder in folders
        for path in folder.rglob("*")
        if path.is_file() and any(trace.encode() in path.read_bytes() for trace in TRACES)
    ]
