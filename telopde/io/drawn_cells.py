"""Drawn cells as a table with one row for each chromosome."""

import numpy as np

from telopde.io.atomic import AnyPath
from telopde.io.csv_files import write_csv
from telopde.model import TooLargeError
from telopde.model.base import Integers
from telopde.model.options import whole

MOST_ROWS = 5_000_000


def check_draws(count: int, chromosomes: int) -> None:
    """Refuse a number of cells whose table would be too long."""
    if whole("--draw", count) * chromosomes > MOST_ROWS:
        raise TooLargeError(
            f"{count:,} cells make more than {MOST_ROWS:,} rows; "
            f"draw at most {MOST_ROWS // chromosomes:,}"
        )


def write_cells(cells: Integers, path: AnyPath) -> None:
    """Write lengths of shape (count, K, 2). Cells and chromosomes are numbered from 1."""
    rows = (
        (number, chromosome, p, q)
        for number, cell in enumerate(np.asarray(cells), 1)
        for chromosome, (p, q) in enumerate(cell.tolist(), 1)
    )
    write_csv(path, ["cell", "chromosome", "p", "q"], rows)
