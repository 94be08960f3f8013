"""Which columns of a table hold the lengths, their weights and their arms."""

import re
from dataclasses import dataclass, replace

import numpy as np

from telopde.io.numbers import LENGTH_SUFFIX, is_missing
from telopde.io.tables import Table
from telopde.model import InputError
from telopde.model.base import LONGEST_LENGTH, Floats

_UNIT = r"(_in)?(_(bp|kbp?|nt))?"
_LENGTH = rf"(telo(mere)?s?_?)?(lengths?|len|size){_UNIT}|(tl|trf|telomeres?){_UNIT}|bp|kbp?"
_LIKE_LENGTH = r".*(len|size|telo|trf).*|(.*_)?(tl|bp|kbp?)(_.*)?"
_OF_THE_READ = r"(read|seq|sequence|query|align|alignment)_?(length|len)s?(_bp|_kb)?"
_WEIGHT = r"counts?|prob(a|s|ability|abilities)?|freq(uency|uencies)?|pmf|proportion|fraction"
_PERHAPS_WEIGHT = r"weights?|n|p|y|reads|n_reads|number|density|percent(age)?|share|mass"
_TELOBP = r"telo_?[bn]p_?lengths"
_TELOGATOR = r"tl_(p\d+|mean|median|max)"
_END = rf"(_arm)?(_length)?{_UNIT}"
_ARM = r"(chr|chrom|chromosome)?_?(arm|end)|chr|chrom|chromosome|sample_?qnames_?chr"
EXPECTED = re.compile(f"{_LENGTH}|{_TELOBP}|{_TELOGATOR}|[pq]{_END}|{_WEIGHT}")

SMALLEST_PLAIN_BP = 100


@dataclass(frozen=True)
class Layout:
    """Positions of columns. `tool` names the program that wrote them, whose lengths are in bp."""

    length: int
    tool: str | None = None
    weight: int | None = None
    allele: int | None = None
    tvr: int | None = None
    arm: tuple[int, ...] = ()


def cell_columns(table: Table) -> tuple[int, int] | None:
    """The columns p and q of a given cell."""
    p, q = table.find(f"p{_END}"), table.find(f"q{_END}")
    return (p[0], q[0]) if len(p) == len(q) == 1 and table.chosen is None else None


def recognise(table: Table) -> Layout:
    """The layout of a known tool, or else of a plain sample or a law."""
    layout = _tool_layout(table) or _plain_layout(table)
    return replace(layout, arm=tuple(table.find(_ARM)))


def _tool_layout(table: Table) -> Layout | None:
    def pick(pattern: str) -> int:
        found = table.find(pattern) if table.chosen is None else [table.chosen]
        if len(found) != 1:
            raise table.ambiguity(found, "the lengths")
        return found[0]

    if table.find(_TELOBP):
        return Layout(pick(_TELOBP), "TeloBP")
    if table.find(_TELOGATOR) and table.find("allele_id"):
        tvr = next(iter(table.find("tvr_len")), None)
        return Layout(pick(_TELOGATOR), "Telogator2", allele=table.find("allele_id")[0], tvr=tvr)
    for tool, sign in (("NanoTel", "telo_density"), ("Telometer", "mapping_quality")):
        if table.find("telomere_length") and table.find(sign):
            return Layout(pick("telomere_length"), tool)
    return None


def is_interstitial(allele_id: str) -> bool:
    """Telogator2 joins the ids of merged alleles, as in 12i,3, and drops a row if any ends in i."""
    return any(each.strip().lower().endswith("i") for each in allele_id.split(","))


def _plain_layout(table: Table) -> Layout:
    numeric = table.measurements()
    weights = [i for i in table.find(_WEIGHT) if i != table.chosen]
    pair = sorted({*numeric, *table.find("[xy]")})
    if len(pair) == 2 and not weights:
        orders = (pair, pair[::-1])
        weights = [b for a, b in orders if table.chosen in (None, a) and _is_law(table, a, b)]
    weight = weights[0] if weights else None
    if table.chosen is not None:
        return Layout(table.chosen, weight=weight)
    named = table.find(_LENGTH)
    candidates = [i for i in sorted({*numeric, *named}) if i not in weights]
    if len(candidates) > 1 and named:
        rivals = set(table.find(_LIKE_LENGTH)) - set(table.find(_OF_THE_READ))
        candidates = [i for i in candidates if i in named or i in rivals]
    if len(candidates) != 1:
        advice = "" if table.has_header else ", or add a header: length,count or p,q"
        raise table.ambiguity(candidates, "the lengths", advice)
    return Layout(candidates[0], weight=weight)


def _is_law(table: Table, first: int, second: int) -> bool:
    """Whether the second of two columns weighs the first: by its name, or as it sums to 1."""
    if re.fullmatch(_PERHAPS_WEIGHT, table.keys[second]):
        return table.keys[second] != "y" or table.keys[first] == "x"
    try:
        values = table.numbers(table.cells(second)[0])
    except InputError:
        return False
    return bool(abs(values.sum() - 1) < 0.01 and 0 <= values.min() <= values.max() < 1)


def stated_unit(table: Table, index: int) -> str | None:
    """The unit in a column's name."""
    found = re.search(r"(?:^|_)(kbp?|kilobases?|bp|nt)(?:_|$)|(kb|bp)$", table.keys[index])
    return None if not found else "kb" if (found[1] or found[2])[0] == "k" else "bp"


def lengths_in_bp(
    table: Table, cells: list[str], unit: str | None, min_length: int, weights: Floats | None = None
) -> Floats:
    """Whole lengths, NaN where missing. With no `unit`, they must be plainly in bp."""
    scale = np.full(len(cells), {"kb": 1000.0, "bp": 1.0, None: np.nan}[unit])
    if "b" in "".join(cells).lower():
        cells = list(cells)
        for row, cell in enumerate(cells):
            if suffix := LENGTH_SUFFIX.search(cell.strip()):
                cells[row] = cell.strip()[: suffix.start()]
                scale[row] = 1000.0 if suffix[1][0] in "kK" else 1.0
    if (scale == 1000).any():
        mark: str | None = "," if "," in "".join(cells) else "."
    else:
        mark = _likely_mark(cells, ",." if (scale == 1).any() else ",")
    values = table.numbers(cells, mark)
    unsure = np.isnan(scale) & (values > 0) & (True if weights is None else weights > 0)
    if unsure.any():
        typical = float(np.median(values[unsure]))
        if typical < SMALLEST_PLAIN_BP and (typical < min_length or (values[unsure] % 1).any()):
            raise InputError(
                f"its lengths are around {typical:g}, which could be kb or bp; "
                "give --unit kb or --unit bp"
            )
    too_long = values > LONGEST_LENGTH / np.nan_to_num(scale, nan=1.0)
    for row in np.flatnonzero(too_long)[:1]:
        raise InputError(
            f"line {table.lines[row]}: {cells[row]!r:.40} makes more than {LONGEST_LENGTH:,} bp, "
            "which is no telomere; check --column and --unit"
        )
    return np.rint(np.maximum(values, -LONGEST_LENGTH) * np.nan_to_num(scale, nan=1.0))


def weights_of(table: Table, index: int, cells: list[str]) -> Floats:
    """Probabilities or counts, NaN where missing."""
    counts = table.keys[index] in ("count", "counts", "n", "reads", "n_reads", "number")
    weights = table.numbers(cells, _likely_mark(cells, ",." if counts else ""))
    for row in np.flatnonzero((weights < 0) | (weights > 1e300))[:1]:
        raise InputError(
            f"line {table.lines[row]}: {weights[row]:g} is no weight; give probabilities or counts"
        )
    return weights


def _likely_mark(cells: list[str], grouping: str) -> str | None:
    """The decimal mark, if 5,200 or 5.200 is likely to mean 5200.

    That is so for the signs in `grouping`, and for either sign beside plain numbers like 950.
    """
    texts = {cell.strip() for cell in cells[:10_000]}
    hundreds = any(re.fullmatch(r"[1-9]\d\d", text) for text in texts)
    for sign, other in (",.", ".,"):
        marked = [text for text in texts if sign in text and not is_missing(text)]
        short = sum(len(text.partition(sign)[0]) <= 2 for text in marked)
        if 2 * short > len(marked) and (sign in grouping or hundreds):
            return other
    return None
