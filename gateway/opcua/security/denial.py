"""How a client is turned away."""


class Denied(Exception):
    """`status` names the OPC UA status code. The text goes to the audit record, so it holds no secret."""

    def __init__(self, status: str, reason: str, user: str = "") -> None:
        super().__init__(reason)
        self.status = status
        self.user = user
