"""The lattices that a deterministic result was computed on."""

from typing import NamedTuple


class Lattices(NamedTuple):
    bin_widths: tuple[float, ...]
    """From coarse to fine. Several widths mean that the result is extrapolated to 1 bp."""
    top: int
    """The longest length held, in bp."""


def describe(lattices: Lattices | None) -> list[tuple[str, str]]:
    """The row of a summary that names the lattices, if there were any."""
    if lattices is None:
        return []
    widths = ", ".join(f"{width:.3g}" for width in lattices.bin_widths)
    return [("lattice", f"bins of {widths} bp, up to {lattices.top} bp")]
