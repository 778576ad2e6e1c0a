"""The three models, as the rest of the gateway knows them."""

from collections.abc import Mapping
from functools import partial

from gateway.drives.amci import servo_config, stepper_config, traits
from gateway.drives.amci.checks import check, check_link
from gateway.drives.amci.driver import SEGMENTS, AmciDriver
from gateway.drives.amci.methods import methods_of
from gateway.drives.amci.monitor import TORQUE
from gateway.drives.amci.options import OPTIONS, SERVO_OPTIONS
from gateway.drives.amci.parameters import with_defaults
from gateway.drives.amci.ports import SCHEMES
from gateway.drives.amci.setup import Setup
from gateway.motion import common_tags
from gateway.motion.driver import DriveLimits
from gateway.motion.model import Model
from gateway.motion.parameters import Setting

_STATUS_TAGS = (
    common_tags.ENCODER_POSITION,
    common_tags.CAPTURED_POSITION,
    common_tags.HELD,
    common_tags.STALLED,
    common_tags.OVERHEATED,
)


def _model(kind: traits.Traits, description: str, home: tuple[str, ...] = ("switch",)) -> Model:
    if kind.servo:
        parameters = servo_config.PARAMETERS
        tags = (common_tags.COMMANDED_POSITION, common_tags.STO_ACTIVE, TORQUE, *servo_config.TAGS)
    else:
        parameters = stepper_config.parameters_of(kind)
        tags = (SEGMENTS, *stepper_config.TABLES[kind.name].tags)

    def limits(given: Mapping[str, Setting]) -> DriveLimits:
        return Setup(kind, with_defaults(parameters, given)).limits

    return Model(
        kind.name,
        "AMCI",
        description,
        SCHEMES,
        partial(AmciDriver, kind, parameters),
        limits,
        parameters,
        (*_STATUS_TAGS, kind.override_tag, *kind.status.tags, *kind.command.tags, *tags),
        partial(check, kind),
        check_link,
        (*OPTIONS, *SERVO_OPTIONS) if kind.servo else OPTIONS,
        methods_of(kind),
        home,
    )


MODELS = (
    _model(traits.SD4840E2, "A stepper indexer and driver for an external motor.", home=("switch", "index")),
    _model(traits.SMD34E2, "A size 34 stepper motor with its indexer and driver."),
    _model(traits.SV160E2, "A 160 W servo motor with its drive and an absolute encoder."),
)
