"""Table 1: λ0 for five numbers of chromosomes, beside the estimates that the paper prints."""

import math

from telopde.model import Model
from telopde.results.base import with_error
from telopde.validation.paper.jobs import Answer, Exhibit

PUBLISHED = {1: 0.9992918, 2: 0.9986076, 20: 0.9863393, 46: 0.9692310, 90: 0.9416240}
CHROMOSOMES = tuple(PUBLISHED)


def growth_table(model: Model, answers: list[Answer]) -> Exhibit:
    paper = Model()
    comparable = all(
        part == getattr(paper, name)
        for name, part in model
        if name not in ("chromosomes", "initial")
    )
    rows, printed = [], [["K", "λ0", "the paper", "the paper − λ0", "method", "status"]]
    for count, answer in zip(CHROMOSOMES, answers, strict=True):
        value, error = (getattr(answer.result, key, math.nan) for key in ("lambda0", "error"))
        theirs = PUBLISHED[count] if comparable else math.nan
        rows.append([count, value, error, theirs, theirs - value, answer.method, answer.status])
        numbers = [
            (value, with_error(value, error)),
            (theirs, f"{theirs:.7f}"),
            (theirs - value, f"{theirs - value:.1e}"),
        ]
        cells = [text if math.isfinite(number) else "" for number, text in numbers]
        printed.append([str(count), *cells, answer.method, answer.status])
    source = (
        "The paper's values are Monte Carlo estimates, given without error bars."
        if comparable
        else "The paper's values are left out, since this is another model."
    )
    return Exhibit(
        "table-1",
        "Table 1: the growth rate for five numbers of chromosomes",
        f"λ0 of the 1-bp model, with its estimated error. {source}",
        ["chromosomes", "lambda0", "error", "paper", "difference", "method", "status"],
        rows,
        printed=printed,
    )
