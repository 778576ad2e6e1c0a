"""The `[server]` table. The configuration reader, its messages and the JSON Schema all come from it."""

import ipaddress
import re
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

DEFAULT_PORT = 4840


def split_endpoint(endpoint: str) -> tuple[str, int]:
    """The host and the port. Raises `ValueError` with a message for the user."""
    try:
        url = urlsplit(endpoint)
        host, port = url.hostname or "", url.port
        host.encode("idna")
    except ValueError:
        host = ""
    if "@" in endpoint:
        raise ValueError("an endpoint takes no user name or password; use opc.tcp://HOST:PORT")
    if not (host and url.scheme == "opc.tcp" and endpoint.isprintable()) or " " in endpoint:
        raise ValueError(f"{endpoint!r} is not an endpoint; use opc.tcp://HOST:PORT")
    return host, DEFAULT_PORT if port is None else port


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Table(BaseModel):
    """A table of the configuration file. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class HistorySettings(Table):
    """The `[server.history]` table."""

    enabled: bool = Field(True, description="Whether positions, states, commands and alarms are recorded.")
    max_age_days: float = Field(30, gt=0, le=36_500, description="Older records are deleted.")
    max_size_mb: float = Field(256, ge=1, le=1_000_000, description="Past this, the oldest are deleted.")
    interval_ms: float = Field(
        100, ge=0, le=3_600_000, description="The least time between two recorded positions of a moving axis."
    )


class HttpSettings(Table):
    """The `[server.http]` table, which turns on `/healthz`, `/readyz` and `/metrics`."""

    host: str = Field("127.0.0.1", description="The address to listen on.")
    port: int = Field(9840, ge=1, le=65535, description="The port to listen on.")


class LimitSettings(Table):
    """The `[server.limits]` table: the most that clients may ask of the server."""

    message_kb: int = Field(4096, ge=64, le=65_536, description="The size of one request, in KiB.")
    connections: int = Field(200, ge=2, le=10_000, description="Open connections, logged in or not.")
    sessions: int = Field(100, ge=1, le=5_000, description="Sessions that have logged in.")
    subscriptions: int = Field(100, ge=1, le=10_000, description="Subscriptions of one session.")
    monitored_items: int = Field(100_000, ge=1, le=10_000_000, description="Monitored items of one session.")
    operations: int = Field(
        20_000, ge=1, le=1_000_000, description="Nodes in one request to read, browse or monitor."
    )
    commands: int = Field(1_000, ge=1, le=100_000, description="Writes or method calls in one request.")
    login_s: float = Field(30, gt=0, le=3_600, description="Seconds that a new connection has to log in.")
    reconnect_s: float = Field(
        60, gt=0, le=3_600, description="Seconds that a session waits for its lost connection to return."
    )

    @model_validator(mode="after")
    def _leave_room_to_log_in(self) -> Self:
        if self.connections <= self.sessions:
            raise ValueError("connections must be more than sessions, or a full server takes no operator")
        return self


class AuditSettings(Table):
    """The `[server.audit]` table."""

    max_size_mb: float = Field(
        50, ge=0.1, le=100_000, description="Past this, the oldest audit records are deleted."
    )


class ServerSettings(Table):
    """Paths are relative to the configuration file, and absolute once it has been read."""

    endpoint: str = Field("opc.tcp://127.0.0.1:4840", description="Where the OPC UA server listens.")
    state_dir: Path = Field(Path("state"), description="The folder for certificates, logins and history.")
    security: tuple[Literal["sign-encrypt", "sign", "none"], ...] = Field(
        ("sign-encrypt",), min_length=1, description="The message security modes that clients may use."
    )
    anonymous: Literal["none", "observer", "operator", "engineer"] = Field(
        "none", description="The role of a client that does not log in."
    )
    host_names: tuple[str, ...] = Field(
        (), description="Further names and addresses that clients dial, for the server's certificate."
    )
    certificate: Path | None = Field(
        None, description="Your own server certificate, PEM or DER; the gateway makes one if left out."
    )
    private_key: Path | None = Field(None, description="The key of `certificate`, with no passphrase.")
    limits: LimitSettings = Field(LimitSettings(), description="The most that clients may ask for.")
    audit: AuditSettings = Field(AuditSettings(), description="The record of who did what.")
    history: HistorySettings = Field(HistorySettings(), description="What is recorded, and for how long.")
    http: HttpSettings | None = Field(None, description="Health checks and metrics; off if left out.")

    @field_validator("endpoint")
    @classmethod
    def _check_endpoint(cls, endpoint: str) -> str:
        split_endpoint(endpoint)
        return endpoint

    @field_validator("host_names")
    @classmethod
    def _check_host_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if not re.fullmatch(r"[A-Za-z0-9_.-]{1,253}|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*", name):
                raise ValueError(f"{name!r} is not a host name or an address; give no scheme and no port")
        return names

    @model_validator(mode="after")
    def _pair_certificate_and_key(self) -> Self:
        if (self.certificate is None) != (self.private_key is None):
            raise ValueError("certificate and private_key go together; give both or neither")
        return self
