"""Cross-validation: the solvers against each other, against closed forms and against cells."""

from telopde.validation.checks.suite import validate

__all__ = ["validate"]
