"""The `[server]` table. The configuration reader, its messages and the JSON Schema all come from it."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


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
    history: HistorySettings = Field(HistorySettings(), description="What is recorded, and for how long.")
    http: HttpSettings | None = Field(None, description="Health checks and metrics; off if left out.")
