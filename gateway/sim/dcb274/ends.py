"""Where the host plugs in: a pty behind a symbolic link, or a TCP port. Neither ever blocks."""

import os
import socket
import sys
import tempfile
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path

from gateway.errors import UserError


class End(ABC):
    link: str

    @abstractmethod
    def watched(self) -> list[int]:
        """The descriptors that become readable when `read` has work."""

    @abstractmethod
    def read(self) -> bytes: ...

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def plug(self, present: bool) -> None:
        """Unplugging ends the host's connection, and refuses a new one until it is plugged in again."""

    @abstractmethod
    def close(self) -> None: ...


class PtyEnd(End):
    """The link keeps its name while the pty behind it comes and goes, as under /dev/serial/by-id."""

    def __init__(self, path: Path | None) -> None:
        self._folder = None if path else Path(tempfile.mkdtemp(prefix="dcb274-"))
        self._path = path or Path(f"{self._folder}/line")
        self._pair: tuple[int, ...] = ()  # we hold the host's side too, or ours would fail between hosts
        self.link = str(self._path)
        if self._path.is_symlink() and not self._path.exists():
            self._path.unlink()
        try:
            self.plug(True)
        except OSError as error:
            self._close_pair()
            raise UserError(
                f"cannot create {self._path}: {error.strerror}; name a path that is free"
            ) from None

    def watched(self) -> list[int]:
        return list(self._pair[:1])

    def read(self) -> bytes:
        with suppress(OSError, IndexError):
            return os.read(self._pair[0], 256)
        return b""

    def write(self, data: bytes) -> None:
        with suppress(OSError, IndexError):
            os.write(self._pair[0], data)

    def plug(self, present: bool) -> None:
        import tty  # not on Windows

        if self._pair:
            self._path.unlink(missing_ok=True)
        self._close_pair()
        self._pair = os.openpty() if present else ()
        if self._pair:
            os.set_blocking(self._pair[0], False)
            tty.setraw(self._pair[1])
            self._path.symlink_to(os.ttyname(self._pair[1]))

    def close(self) -> None:
        self.plug(False)
        if self._folder:
            self._folder.rmdir()

    def _close_pair(self) -> None:
        for descriptor in self._pair:
            os.close(descriptor)


class TcpEnd(End):
    """Serves one host at a time, as a terminal server does."""

    def __init__(self, host: str, port: int) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._listener = socket.create_server((host, port), family=family)
        self._listener.setblocking(False)
        self._client: socket.socket | None = None
        self._present = True
        self.link = f"socket://{f'[{host}]' if ':' in host else host}:{self._listener.getsockname()[1]}"

    def watched(self) -> list[int]:
        return [end.fileno() for end in (self._listener, self._client) if end]

    def read(self) -> bytes:
        if self._client:
            try:
                if data := self._client.recv(256):
                    return data
                self._hang_up()
            except BlockingIOError:
                pass
            except OSError:
                self._hang_up()
        with suppress(OSError):
            client, _ = self._listener.accept()
            if self._client or not self._present:
                client.close()
            else:
                self._client = client
                client.setblocking(False)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return b""

    def write(self, data: bytes) -> None:
        if self._client:
            with suppress(OSError):
                self._client.send(data)

    def plug(self, present: bool) -> None:
        self._present = present
        self._hang_up()

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None


def open_end(scheme: str, host: str, port: int) -> End:
    if scheme != "serial":
        return TcpEnd(host, port)
    if sys.platform == "win32":
        return TcpEnd("127.0.0.1", 0)
    return PtyEnd(Path(host) if host.startswith("/") else None)
