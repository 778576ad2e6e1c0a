"""`/healthz`, `/readyz` and `/metrics`, served by threads so that they answer even if the loop stalls."""

import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from gateway.daemon.health import Health
from gateway.errors import UserError
from gateway.settings import HttpSettings

_MOST_CLIENTS = 32


class _Handler(BaseHTTPRequestHandler):
    server: "_Server"
    timeout = 5

    def do_GET(self) -> None:
        path, health = self.path.partition("?")[0], self.server.health
        if path == "/metrics":
            self._reply(200, self.server.metrics(), CONTENT_TYPE_PLAIN_0_0_4)
        elif path in ("/healthz", "/readyz"):
            problems = health.problems() or (
                ["not serving"] if path == "/readyz" and not health.ready else []
            )
            self._reply(503 if problems else 200, "\n".join([*(problems or ["ok"]), ""]).encode())
        else:
            self._reply(404, b"try /healthz, /readyz or /metrics\n")

    def _reply(self, status: int, body: bytes, content_type: str = "text/plain; charset=utf-8") -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """A scrape is not worth a log line."""


class _Server(ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = True

    def __init__(self, settings: HttpSettings, health: Health, metrics: Callable[[], bytes]) -> None:
        self.address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        self.health = health
        self.metrics = metrics
        self._places = threading.Semaphore(_MOST_CLIENTS)
        super().__init__((settings.host, settings.port), _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._places.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except OSError:
            pass  # the client hung up
        finally:
            self._places.release()


@contextmanager
def serve_http(settings: HttpSettings, health: Health, metrics: Callable[[], bytes]) -> Iterator[None]:
    try:
        server = _Server(settings, health, metrics)
    except OSError as error:
        where = f"{settings.host}:{settings.port}"
        advice = "stop what uses it, or change server.http"
        raise UserError(f"cannot serve HTTP on {where}: {error.strerror}; {advice}") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.2,), name="http", daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
