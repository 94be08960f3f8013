"""Which columns of a table hold the lengths and their arms."""

import re
from dataclasses import dataclass

from telopde.io.lengths import weights
from telopde.io.lengths.units import is_bin
from telopde.io.tables.table import Table

_UNIT = r"(_in)?(_(bp|kbp?|nt))?"
_LENGTH = rf"(telo(mere)?s?_?)?(lengths?|len|size){_UNIT}|(tl|trf|telomeres?){_UNIT}|bp|kbp?"
_LIKE_LENGTH = r".*(len|size|telo|trf).*|(.*_)?(tl|bp|kbp?)(_.*)?"
_OF_THE_READ = r"(read|seq|sequence|query|align|alignment)_?(length|len)s?(_bp|_kb)?"
_TELOBP = r"telo_?[bn]p_?lengths"
_TELOGATOR = r"tl_(p\d+|mean|median|max)"
_END = rf"(_arm)?(_length)?{_UNIT}"
_ARM = r"(chr|chrom|chromosome)?_?(arm|end)|chr|chrom|chromosome|contig|sample_?qnames_?chr"
EXPECTED = re.compile(f"{_LENGTH}|{_TELOBP}|{_TELOGATOR}|[pq]{_END}|{weights.COUNT}")
DETAILS = (
    rf"{_ARM}|direction|strand|orientation|ref_samp|units?|(tvr|reference)_\w+|read_(?!id|name)\w+|"
    rf"mapping_quality|mapq|position|trc|{weights.COUNT}"
)
"""Columns whose values vary and repeat within one sample."""


@dataclass(frozen=True)
class Layout:
    """Positions of columns. `tool` names the program that wrote them, whose lengths are in bp."""

    length: int
    tool: str | None = None
    allele: int | None = None
    tvr: int | None = None
    upper: int | None = None
    """The ends of the bins that `length` starts."""


def cell_columns(table: Table) -> tuple[int, int] | None:
    """The columns p and q of a given cell."""
    p, q = table.find(f"p{_END}"), table.find(f"q{_END}")
    return (p[0], q[0]) if len(p) == len(q) == 1 and table.chosen is None else None


def arm_columns(table: Table) -> list[int]:
    return table.find(_ARM)


def recognise(table: Table, weight: int | None) -> Layout:
    """The layout of a known tool, or else of a plain table. `weight` is known to be no length."""
    if layout := _tool_layout(table):
        return layout
    if table.chosen is not None:
        return Layout(table.chosen)
    return _edges_of_bins(table) or Layout(_length_column(table, weight))


def _edges_of_bins(table: Table) -> Layout | None:
    """Two columns in which each row starts where the one before it ends, beside their counts."""
    counts = table.find(f"{weights.COUNT}|{weights.LIKE_COUNT}|{weights.CUMULATIVE}")
    edges = [i for i in table.measurements() if i not in counts]
    if len(edges) != 2 or not counts:
        return None
    starts, ends = map(table.first_cells, edges)
    chained = starts[1:] == ends[: len(starts) - 1] and len(set(starts)) == len(starts) > 2
    return Layout(edges[0], upper=edges[1]) if chained else None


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


def _length_column(table: Table, weight: int | None) -> int:
    named = table.find(_LENGTH)
    bins = [i for i in range(len(table.names)) if _holds_bins(table, i)]
    counts = {weight, *table.find(weights.COUNT), *table.find(weights.CUMULATIVE)}
    candidates = sorted({*table.measurements(), *named} - counts)
    if len(candidates) > 1 and named:
        rivals = set(table.find(_LIKE_LENGTH)) - set(table.find(_OF_THE_READ))
        candidates = [i for i in candidates if i in named or i in rivals]
    elif len(candidates) > 1:
        counting = set(table.find(weights.LIKE_COUNT)) - set(table.find(_LIKE_LENGTH))
        candidates = [i for i in candidates if i not in counting]
    if len(candidates) == 2 and not table.find(weights.COUNT):
        candidates = [i for i in candidates if not weights.sums_to_one(table, i)] or candidates
    # Labels like 1-2 may also number the lanes or the litters, so a named column comes first.
    if len(bins) == 1 and (bins[0] in named or not set(named) - set(table.find("telomeres"))):
        return bins[0]
    if len(candidates) != 1:
        advice = "" if table.has_header else ", or add a header: length,count or p,q"
        raise table.ambiguity(candidates, "the lengths", advice)
    return candidates[0]


def _holds_bins(table: Table, index: int) -> bool:
    cells = table.first_cells(index)
    return 2 * sum(map(is_bin, cells)) > len(cells)
