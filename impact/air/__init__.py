"""Air quality: monitors, their rollback, and the surfaces interpolated from them."""

from impact.air.interpolation.methods import Interpolation
from impact.air.interpolation.scaling import Scaling
from impact.air.joining import join_exposure
from impact.air.monitors import Monitors
from impact.air.readers.files import read_monitors
from impact.air.rollback.apply import RolledBack, roll_back
from impact.air.rollback.rules import Rollback
from impact.air.surface import Surface

__all__ = [
    "Interpolation",
    "Monitors",
    "Rollback",
    "RolledBack",
    "Scaling",
    "Surface",
    "join_exposure",
    "read_monitors",
    "roll_back",
]
