"""Opens, reads and writes one port with pyserial. Every call blocks, so one thread owns it."""

import errno
import os
import socket
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import serial

from gateway.errors import LinkLost
from gateway.links.address import Address

#: Seconds that one read waits. Longer waits are counted in reads and not on the clock, so a stall of our
#: own process cannot pass for silence at the other end. It is fixed because RFC 2217 renegotiates a change.
SLICE = 0.005

LOCK_FOLDER = Path("/var/lock")
_WRITE_TIMEOUT = 2.0


class PortError(LinkLost):
    """The port cannot be opened, or has gone. It is closed, and may be opened again."""


class Port:
    """8 data bits, no parity, 1 stop bit. A character is one byte, read as Latin-1.

    `before_read` is for work that is best done while a character is on the wire.
    """

    def __init__(self, address: Address, baud: int, before_read: Callable[[], None] = lambda: None) -> None:
        self._before_read = before_read
        self.address = address
        self.baud = baud
        self._serial: serial.SerialBase | None = None

    @property
    def is_open(self) -> bool:
        return self._serial is not None

    def open(self) -> None:
        try:
            self._serial = self._open_local() if self.address.scheme == "serial" else self._open_remote()
        except Exception as error:  # pyserial also lets termios.error and ValueError through
            raise PortError(f"cannot open {self.address}: {self._explain(error)}") from None

    def close(self) -> None:
        port, self._serial = self._serial, None
        if port:
            connection = getattr(port, "_socket", None)
            with suppress(OSError):
                port.close()
            if connection:  # pyserial leaves it open when the peer hung up first
                connection.close()

    def write(self, text: str) -> None:
        try:
            self._opened().write(text.encode("latin-1"))
        except OSError as error:
            raise self._gone(error) from None

    def read(self) -> str:
        """The next character, or nothing if none comes within `SLICE`."""
        self._before_read()
        try:
            return (self._opened().read(1) or b"").decode("latin-1")
        except OSError as error:
            raise self._gone(error) from None

    def waiting(self) -> bool:
        try:
            return bool(self._opened().in_waiting)  # type: ignore[attr-defined]
        except OSError as error:
            raise self._gone(error) from None

    def _opened(self) -> serial.SerialBase:
        if self._serial is None:
            raise PortError(f"{self.address} is closed")
        return self._serial

    def _gone(self, error: OSError) -> PortError:
        self.close()  # or an adapter that is plugged in again gets another name
        if self.address.scheme == "serial":
            return PortError(f"{self.address} has gone; was the adapter unplugged?")
        return PortError(f"{self.address} closed the connection ({_root(error)}); is another client on it?")

    def _open_local(self) -> serial.SerialBase:
        if _has_lock_file(self.address.host):
            raise OSError(errno.EBUSY, "locked")
        port = serial.Serial(
            self.address.host, self.baud, timeout=SLICE, write_timeout=_WRITE_TIMEOUT, exclusive=True
        )
        # A USB adapter otherwise holds each echo for up to 16 ms. Other ports have no such setting.
        with suppress(AttributeError, NotImplementedError, OSError, ValueError):
            port.set_low_latency_mode(True)
        return port

    def _open_remote(self) -> serial.SerialBase:
        if self.address.scheme == "rfc2217":
            warnings.filterwarnings("ignore", category=DeprecationWarning, module=r"serial\.rfc2217")
            # We use no modem lines, and a server whose port has none does not answer for them.
            return serial.serial_for_url(f"{self.address}?ign_set_control", self.baud, timeout=SLICE)
        port = serial.serial_for_url(str(self.address), timeout=SLICE, write_timeout=_WRITE_TIMEOUT)
        port._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[attr-defined]
        return port

    def _explain(self, error: BaseException) -> str:
        cause = _root(error)
        code = cause.errno if isinstance(cause, OSError) else next(iter(cause.args), None)
        if self.address.scheme == "serial":
            # Windows has one error for a port that is in use, and pyserial gives it only as text.
            if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError(13" in str(error):
                return "another process holds it; stop that one first"
            if code in (errno.EACCES, errno.EPERM):
                return "permission denied; add the gateway's user to the port's group, usually dialout"
            if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
                return "there is no such port; is the adapter plugged in?"
            if code in (errno.ENOTTY, errno.EISDIR):
                return "it is not a serial port"
        return (isinstance(cause, OSError) and cause.strerror) or str(cause)


def _root(error: BaseException) -> BaseException:
    while isinstance(error, serial.SerialException) and error.__context__:
        error = error.__context__
    return error


def _has_lock_file(device: str) -> bool:
    """Whether a live process claims the port as minicom and ser2net do, which is not with flock."""
    if os.name != "posix":
        return False
    try:
        holder = int((LOCK_FOLDER / f"LCK..{Path(device).resolve().name}").read_text().split()[0])
    except (OSError, ValueError, IndexError):
        return False
    try:
        os.kill(holder, 0)  # signal 0 only asks whether it exists
    except (OSError, OverflowError) as error:
        return isinstance(error, PermissionError)
    return holder > 0
