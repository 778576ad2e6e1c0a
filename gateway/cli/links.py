"""Reads the link and the link's options that `probe` and `simulate` are given."""

from collections.abc import Iterable

from gateway.config.axis import read_link
from gateway.config.tables import accept
from gateway.errors import UsageError
from gateway.links.address import Address, parse_link
from gateway.motion.model import Model
from gateway.motion.parameters import Setting


def link_argument(text: str, model: Model | None = None) -> Address:
    try:
        return parse_link(read_link(text, model))
    except ValueError as error:
        raise UsageError(str(error)) from None


def model_options(models: Iterable[Model], subject: str, **given: Setting | None) -> dict[str, Setting]:
    """The options that were given, checked as the axis keys of the same name are."""
    declared = {option.key: option for model in models for option in model.options}
    options = {}
    for key, value in given.items():
        if value is None:
            continue
        if key not in declared:
            raise UsageError(f"--{key} does not apply to {subject}")
        try:
            options[key] = accept(declared[key], value)
        except ValueError as error:
            raise UsageError(f"--{key}: {error}") from None
    return options
