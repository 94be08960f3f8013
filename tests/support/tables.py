"""One table, saved in each of the ways in which people save it."""

import csv
import re

import numpy as np
import openpyxl

FORMS = ("comma", "tab", "semicolon", "xlsx")


def save(folder, text, form="comma"):
    """`text` has a slash between its rows and a comma between their cells."""
    rows = [row.strip().split(",") for row in re.split(r"\s/\s|\n", text.strip())]
    rows = [row if row != ["_"] else [] for row in rows]  # an empty row
    path = folder / f"table.{form}"
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([float(c) if re.fullmatch(r"-?[\d.]*\d", c) else c for c in row])
        book.save(path)
        return path
    if form == "semicolon":
        rows = [[re.sub(r"(?<=\d)\.(?=\d)", ",", cell) for cell in row] for row in rows]
    with path.open("w", newline="", encoding="utf-16" if form == "tab" else "utf-8-sig") as file:
        csv.writer(file, delimiter={"comma": ",", "tab": "\t", "semicolon": ";"}[form]).writerows(
            rows
        )
    return path


def law(start):
    """The weight of each length in a pooled start."""
    return dict(zip(start.law.values, start.law.weights, strict=True))


def chances(start):
    return {
        int(length): np.round(chance, 6)
        for length, chance in zip(*start.law.support(), strict=True)
    }
