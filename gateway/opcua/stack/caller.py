"""Who sent the request that is being served."""

from contextvars import ContextVar

from gateway.motion.callers import Caller

serving: ContextVar[Caller] = ContextVar("caller")


def current_caller() -> Caller:
    """Valid inside a service handler and the tasks it starts. Raises `LookupError` anywhere else."""
    return serving.get()
