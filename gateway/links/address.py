"""Reads the `link` setting."""

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

DEFAULT_PORTS = {"modbus": 502, "enip": 44818, "enip-io": 44818, "socket": None, "rfc2217": None}
FORMS = {
    "modbus": "modbus://HOST[:PORT]",
    "enip": "enip://HOST[:PORT]",
    "enip-io": "enip-io://HOST[:PORT]",
    "serial": "a port such as /dev/ttyUSB0 or COM3",
    "socket": "socket://HOST:PORT",
    "rfc2217": "rfc2217://HOST:PORT",
}


@dataclass(frozen=True, slots=True)
class Address:
    """A link, normalised. For the scheme "serial", `host` is the port's name and `port` is 0."""

    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        if self.scheme == "serial":
            return self.host
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


def parse_link(text: str) -> Address:
    """Raises ValueError with a message that says what is allowed."""
    text = text.strip()
    if text.isprintable() and (text.startswith(("/", "\\\\.\\")) or re.fullmatch(r"(?i)COM\d+", text)):
        return Address("serial", text.upper() if text[0] in "cC" else text, 0)
    scheme = text.partition("://")[0].lower()
    if scheme not in DEFAULT_PORTS:
        raise ValueError(f"{text!r} is not a link; use {', '.join(FORMS.values())}")
    problem = ValueError(f"{text!r} is not a link; use {FORMS[scheme]}, with a port from 1 to 65535")
    try:
        url = urlsplit(text)
        host, port = url.hostname or "", DEFAULT_PORTS[scheme] if url.port is None else url.port
    except ValueError:
        raise problem from None
    extras = url.path.strip("/") or url.query or url.fragment or "@" in url.netloc
    if extras or not port or not text.isprintable() or not re.fullmatch(r"[\w.:%-]+", host, re.ASCII):
        raise problem
    return Address(scheme, host, port)
