"""The drive parameters of one axis: those in force, and those that an engineer has staged."""

from collections.abc import Mapping
from dataclasses import replace

from gateway.errors import CommandFailed, Reason, Refused, UserError
from gateway.motion.driver import Driver, Memory
from gateway.motion.model import Model
from gateway.motion.parameters import Setting
from gateway.motion.settings import AxisSettings
from gateway.motion.tags import Board
from gateway.motion.vetting import check_axis

_KEY = "applied_parameters"


class Staging:
    """What ApplyConfig wrote outlives a restart, until the axis's `drive` table in the file changes."""

    def __init__(self, settings: AxisSettings, model: Model, board: Board, memory: Memory) -> None:
        self._settings = settings
        self._model = model
        self._board = board
        self._memory = memory
        self._by_key = {parameter.key: parameter for parameter in model.parameters}
        self._staged: dict[str, Setting] = {}
        self._origin = {"model": settings.model, "drive": dict(settings.drive)}
        self.in_force: Mapping[str, Setting] = {**settings.drive, **self._remembered()}
        self.read_back(self.in_force)

    def _remembered(self) -> dict[str, Setting]:
        record = self._memory.get(_KEY)
        try:
            if not record or record["origin"] != self._origin:
                return {}
            return {key: self._by_key[key].accept(value) for key, value in record["parameters"].items()}
        except (LookupError, TypeError, ValueError, AttributeError):
            advice = "restore it from a backup, or move it away to start without it"
            raise UserError(f"{self._memory} holds parameters that cannot be used; {advice}") from None

    async def drop_outdated(self) -> None:
        """Forget what was applied under another `drive` table, so that undoing the edit cannot revive it."""
        record = self._memory.get(_KEY)
        if record and record["origin"] != self._origin:
            await self._memory.put(_KEY, None)

    def read_back(self, values: Mapping[str, Setting]) -> None:
        """Show values that the drive holds, except where a staged one waits."""
        for key, value in values.items():
            if key not in self._staged:
                self._board.set(self._by_key[key].tag_name, value)

    def stage(self, key: str, value: object) -> Setting:
        parameter = self._by_key[key]
        try:
            accepted = self._staged[key] = parameter.accept(value)
        except TypeError as error:
            raise Refused(Reason.INVALID_ARGUMENT, str(error)) from None
        except ValueError as error:
            raise Refused(Reason.OUT_OF_RANGE, str(error)) from None
        self._board.set(parameter.tag_name, accepted)
        return accepted

    def checked(self) -> dict[str, Setting]:
        """The parameters as ApplyConfig would write them, or `Refused` if they do not fit together."""
        parameters = {**self.in_force, **self._staged}
        if problems := check_axis(replace(self._settings, drive=parameters), self._model):
            raise Refused(Reason.OUT_OF_RANGE, "; ".join(f"{p.key}: {p.message}" for p in problems))
        return parameters

    async def apply(self, driver: Driver, parameters: Mapping[str, Setting]) -> None:
        await driver.apply_config(parameters)
        self.in_force = driver.parameters = parameters
        self._staged = {key: value for key, value in self._staged.items() if parameters.get(key) != value}
        changed = {key: value for key, value in parameters.items() if self._settings.drive.get(key) != value}
        try:
            await self._memory.put(_KEY, {"origin": self._origin, "parameters": changed} if changed else None)
        except OSError as error:
            raise CommandFailed(
                f"the drive took the parameters, but a restart loses them: {error}"
            ) from error
