"""Turns the drive's readings into the `Status` tags, in the axis's unit and direction."""

from gateway.motion.driver import DriveStatus
from gateway.motion.settings import AxisSettings
from gateway.motion.tags import Bad, Board

_WINDOW = 0.1  # seconds over which a velocity is derived; a single poll's jitter would swamp it
_NOT_READ = Bad.NOT_READ  # a member is slow to look up
_FAST_FIELDS = DriveStatus._fields.index("enabled")


class Readout:
    """Publishes readings, and derives the velocity for a drive that reports none."""

    def __init__(self, settings: AxisSettings, board: Board, position_span: int) -> None:
        self._scale = settings.steps_per_unit
        self._board = board
        self._position_span = position_span
        self._commanded = "Status.CommandedPosition" in board.values
        self._encoder = "Status.EncoderPosition" in board.values
        self._flags: tuple[object, ...] = ()
        self._others: tuple[object, ...] = ()
        self._mark: tuple[float, int] | None = None
        self.velocity = 0.0  # steps/s

    def forget(self) -> None:
        """Start afresh after a gap in the readings."""
        self._flags, self._others, self._mark, self.velocity = (), (), None, 0.0

    def show(self, status: DriveStatus, now: float) -> bool:
        """Publish one reading. Returns whether more than its positions and velocity changed."""
        board, scale = self._board, self._scale
        if status.velocity is not None:
            self.velocity = status.velocity
        else:
            self._derive_velocity(status, now)
        board.set("Status.Position", status.position / scale + 0.0)
        if (others := (self.velocity, status.commanded_position, status.encoder_position)) != self._others:
            self._others = others
            board.set("Status.Velocity", self.velocity / scale + 0.0)
            if self._commanded:
                board.set("Status.CommandedPosition", self._in_units(status.commanded_position))
            if self._encoder:
                board.set("Status.EncoderPosition", self._in_units(status.encoder_position))
        flags = status[_FAST_FIELDS:]
        if flags == self._flags:
            return False
        self._flags = flags
        self._show_flags(status)
        return True

    def _derive_velocity(self, status: DriveStatus, now: float) -> None:
        if not status.moving or self._mark is None:
            self.velocity, self._mark = 0.0, (now, status.position)
        elif now - self._mark[0] >= _WINDOW:
            travelled = status.position - self._mark[1]
            if abs(travelled) < self._position_span // 2:  # else the counter rolled over
                self.velocity = round(travelled / (now - self._mark[0]), 1)
            self._mark = (now, status.position)

    def _in_units(self, steps: float | None) -> float | Bad:
        return _NOT_READ if steps is None else steps / self._scale + 0.0

    def _show_flags(self, status: DriveStatus) -> None:
        forward = self._scale > 0
        warning = "; ".join(text for text in (status.mismatch, status.warning) if text)
        flags: dict[str, bool | float | str | Bad] = {
            "Status.Enabled": status.enabled,
            "Status.Moving": status.moving,
            "Status.PositionValid": status.position_valid,
            "Status.LimitPositive": status.limit_positive if forward else status.limit_negative,
            "Status.LimitNegative": status.limit_negative if forward else status.limit_positive,
            "Status.WarningText": warning,
            "Status.Warning": bool(warning),
            "Status.ConfigMismatch": bool(status.mismatch),
            "Status.CapturedPosition": self._in_units(status.captured_position),
            "Status.Held": status.held,
            "Status.StoActive": status.sto_active,
            "Status.Stalled": status.stalled,
            "Status.Overheated": status.overheated,
        }
        self._board.update({name: value for name, value in flags.items() if name in self._board.values})
