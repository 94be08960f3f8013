"""Any number of a model by its name: a flag, or a path of the keys of a model file.

    q0, cycle_cv, K                   a flag, or the paper's symbol for it
    senescence_rate.scale             a number within a part
    death_rate.1.scale                within a term of a sum; terms and lists count from 0
    telomerase_schedule.values.1      of a schedule; `values[1]` is the same
    types.tissue.q0                   of a type, whether it sets that number or inherits it
    types.stem.switches.tissue        the rate of a switch, which is 0 if there is none
    types.stem.daughters.tissue       a chance; a change rescales the others

A number at the top level is also that of every type that does not set its own. Keys may be in any
case and have the hyphens of flags, but the names of types are exact.

>>> model = telopde.Model(types={"stem": {}, "tissue": {"q0": 0.1}})
>>> changed = written(model, {"q0": 0.9, "types.stem.daughters.tissue": 0.25})
>>> [read(changed, f"types.{path}") for path in ("stem.q0", "tissue.q0", "stem.daughters.stem")]
[0.9, 0.1, 0.75]

Its files:

    places   where a name leads, and which types a change there reaches: start reading here
    values   the number there, and the values that it may take
    writing  the model with other numbers
    routes   the numbers within one part, and their limits
"""

from telopde.model.paths.places import (
    FLAGS,
    Place,
    kept_by,
    locate,
    names,
    require_effect,
    unreached,
)
from telopde.model.paths.values import domain, is_length, is_whole, number, read, settings
from telopde.model.paths.writing import written

__all__ = [
    "FLAGS",
    "Place",
    "domain",
    "is_length",
    "is_whole",
    "kept_by",
    "locate",
    "names",
    "number",
    "read",
    "require_effect",
    "settings",
    "unreached",
    "written",
]
