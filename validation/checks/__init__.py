"""Cross-validation: the solvers against each other, against closed forms and against cells.

A *reading* is what one method says about a model, as named numbers with their errors. A check sets
two readings against each other.

    suite         the public `validate`: start reading here
    groups        which readings are compared
    cases         the models that they are taken of
    closed_forms  the answers that formulas give
    readings      a result as a reading
    judging       when two numbers agree
"""

from telopde.validation.checks.suite import validate

__all__ = ["validate"]
