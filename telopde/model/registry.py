"""What curves, laws and schedules share: a class is found by its `family`, and vouches for itself.

Each of the three has a base class whose defaults are safe: they claim nothing that the defining
method does not show. A family overrides them where it has a closed form.
"""

import inspect
from collections.abc import Mapping
from typing import Any, ClassVar

from telopde.model.base import Part, from_family


class Family(Part):
    """The parent of the base classes `Curve`, `Law` and `Schedule`."""

    _defined_by: ClassVar[tuple[str, ...]]
    """The methods that say which curve, law or schedule this is."""
    families: ClassVar[dict[str, type[Part]]]
    """The classes that a model file can name."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        base = next(each for each in cls.__mro__ if Family in each.__bases__)
        if cls is base:
            cls.families = {}
            return
        if "family" in inspect.get_annotations(cls):
            cls.families[cls.model_fields["family"].default] = cls
        parent = next(each for each in cls.__bases__ if issubclass(each, base))
        if vars(cls).keys() & cls._defined_by and not inspect.isabstract(parent):
            # The parent's closed forms are those of another function, and would prove falsehoods.
            for name in vars(base).keys() - vars(cls).keys() - base.__abstractmethods__:  # type: ignore[attr-defined]
                if not name.startswith(("_", "model_")):
                    setattr(cls, name, vars(base)[name])

    @classmethod
    def described(cls, description: Mapping[str, Any]) -> Part:
        """The part that a table such as {"family": "uniform", "high": 600} describes."""
        return from_family(description, cls.families.values(), extensible=True)
