"""Results with made-up numbers, for tests of files and figures."""

from dataclasses import fields

import numpy as np

from telopde.model import Model
from telopde.results import Evolution, Growth, Hayflick

LENGTH = np.arange(2000.0, 6000.0, 500.0)
LAW = np.array([0, 1, 4, 6, 4, 1, 0, 0]) / 16


def growth(**changes):
    laws = dict.fromkeys(("shortest_law", "mean_law", "longest_law", "telomere_law"), LAW)
    values = {"model": Model(), "method": "exact", "lambda0": 0.1 + 0.2, "error": 1e-7}
    return Growth(**values | {"length": LENGTH} | laws | changes)


def hayflick(**changes):
    values = {"model": Model(q0=0), "method": "exact", "hayflick": 3.5, "error": 1e-4}
    return Hayflick(**values | {"generation": np.arange(8.0), "final_share": LAW} | changes)


def evolution(**changes):
    times = np.array([0.0, 1.0, 2.5])
    arrays = {
        each.name: np.tile(LAW, (3, 1)) if len(each.metadata["dims"]) == 2 else times + index
        for index, each in enumerate(fields(Evolution))
        if "dims" in each.metadata and "types" not in each.metadata["dims"]
    }
    values = {"model": Model(), "method": "exact", "error": 1e-4, "times": times, "length": LENGTH}
    return Evolution(**arrays | values | changes)


def assert_same(first, second):
    assert type(first) is type(second)
    for each in fields(first):
        if not each.metadata.get("live"):
            one, other = getattr(first, each.name), getattr(second, each.name)
            np.testing.assert_equal(other, one, err_msg=each.name)
            assert isinstance(one, tuple) == isinstance(other, tuple), each.name
