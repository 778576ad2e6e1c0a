"""The `[server]` table. The configuration reader, its messages and the JSON Schema all come from it."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator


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
    commands: int = Field(2_000, ge=1, le=100_000, description="Writes or method calls in one request.")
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
    host_names: tuple[Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:-]{1,253}$")], ...] = Field(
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

    @model_validator(mode="after")
    def _pair_certificate_and_key(self) -> Self:
        if (self.certificate is None) != (self.private_key is None):
            raise ValueError("certificate and private_key go together; give both or neither")
        return self
