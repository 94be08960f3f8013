"""Model files: TOML with the paper's parameters as keys, and other parts as named families."""

import re
import tomllib
from typing import Any

from telopde.io.atomic import AnyPath, write_text
from telopde.io.decoding import MIB, decode, naming, read_bytes
from telopde.model import InputError, Model, Rate, UnsupportedError
from telopde.model.base import suggestion
from telopde.model.options import model_or_default
from telopde.model.shortcuts import BY_SYMBOL, PART_OF, SCALARS, Shortcuts

FORMAT_VERSION = 2
"""It adds `cycle_cv`, `types` and `initial_type`. A model without them is written as format 1."""
MOST_BYTES = 32 * MIB
_COMMENTS = {
    "chromosomes": "K, the number of chromosomes. A cell has 2K telomeres.",
    "min_length": "Lmin: a cell with a shorter telomere is not active.",
    "overhang": "ω: at a division, one end of each chromosome loses this much.",
    "q0": "Telomerase acts on a length ℓ with probability q0·2^(−(ℓ − Lmin)/halving_length).",
    "halving_length": "Left out, it equals min_length.",
    "max_extension": "M: telomerase adds a length that is uniform from 0 to M.",
    "senescence_scale": "r_s: a cell stops at the rate exp(−(shortest − Lmin)/r_s). 0 means never.",
    "division_rate": "b, the rate at which an active cell divides.",
    "death_rate": "d, the rate at which an active cell dies.",
    "inactive_death_rate": "d_na, the rate at which a non-active cell dies.",
    "initial_length": "The length of every telomere in the starting cell.",
    "cycle_cv": "The standard deviation of the cycle time over its mean. The paper's is 1.",
    "initial_type": "The type of the starting cell. A type takes the values that it does not set.",
}
_BY_NAME = ("types", "daughters", "switches")
"""The keys of these tables are the names that a user gave to types."""
_OPENING = """\
# A telopde model. Use it as: telopde growth --model FILE
# Lengths are in bp, or text like "8kb". A key that is left out takes the paper's value.

format_version = {}
"""
_CLOSING = """
# Other laws and rates are named families, and come after the keys above. For example,
# telomerase at a tenth of its strength from time 10 to time 20:
#
# [telomerase_schedule]
# family = "steps"
# times = [10, 20]
# values = [1, 0.1, 1]
"""


def read_model(path: AnyPath) -> Model:
    """The model in a TOML file. Nothing in the file is run as code.

    Parameters
    ----------
    path
        The file. A key that it leaves out takes the paper's value.

    Returns
    -------
    Model

    Examples
    --------
    >>> telopde.write_model(telopde.Model(min_length="3kb"), "model.toml")
    >>> telopde.read_model("model.toml").min_length
    3000
    """
    with naming(path):
        try:
            data = _plain_keys(_parse(decode(read_bytes(path, MOST_BYTES))))
            _check_version(data.pop("format_version", FORMAT_VERSION))
            _check_keys(data)
            if _holds_function(data):
                raise InputError("a model file holds no functions; use a named family or a table")
            return Model(**data)
        except RecursionError:
            raise InputError("its tables are nested too deeply; flatten them") from None


def write_model(model: Model | None, path: AnyPath) -> None:
    """Write a commented file from which `read_model` gives the same model.

    Parameters
    ----------
    model
        It must hold no Python function. None is the paper's.
    path
        The TOML file, which is replaced if it exists.

    Returns
    -------
    None

    Examples
    --------
    >>> telopde.write_model(None, "paper.toml")
    >>> telopde.read_model("paper.toml") == telopde.Model()
    True
    """
    import tomli_w

    model = model_or_default(model)
    parts = model.to_dict()
    if _holds_function(parts):
        raise UnsupportedError(
            "the model uses a Python function, and files hold no code; "
            "describe it by a family or a table"
        )
    text, types = _OPENING.format(least_version(model)), parts.pop("types", {})
    later = {name: parts[name] for name in ("cycle_cv", "initial_type") if name in parts}
    for name, value in (_scalars(model) | later).items():
        parts.pop(PART_OF.get(name, name), None)
        line = f"# {name} = {model.min_length}\n" if value is None else tomli_w.dumps({name: value})
        text += f"\n# {_COMMENTS[name]}\n{line}"
    tables = _brief(parts)
    if types:
        tables["types"] = {name: _brief_type(own) for name, own in types.items()}
    write_text(path, text + (f"\n{tomli_w.dumps(tables)}" if tables else _CLOSING))


def least_version(model: Model) -> int:
    """The oldest format that holds this model, in a model file or in a stored result."""
    return 2 if model.types or model.cycle_cv != 1 else 1


def _scalars(model: Model) -> dict[str, float | None]:
    """The scalar parameters that describe their part completely."""
    values = {name: model.parameter(name) for name in SCALARS}
    values = {name: value for name, value in values.items() if value is not None}
    if "q0" in values:
        values["halving_length"] = dict(model.telomerase)["halving_length"]
    usual = Shortcuts(**{name: values[name] for name in PART_OF if name in values}).parts()
    usual["senescence_rate"] = (Rate(value=usual["senescence_rate"]),)
    return {
        name: value
        for name, value in values.items()
        if (
            usual[PART_OF[name]] == getattr(model, PART_OF[name])
            if name in PART_OF
            else model.replace(**{name: value}) == model
        )
    }


def _brief(value: Any) -> Any:
    """The same part as a person would write it: the family first, and constants as numbers."""
    if isinstance(value, list):
        return list(map(_brief, value))
    if not isinstance(value, dict):
        return value
    if value.get("family") == "constant":
        return value["value"]
    names = sorted(value, key=lambda name: name != "family")
    return {name: _brief(value[name]) for name in names if value[name] != []}


def _brief_type(own: dict[str, Any]) -> dict[str, Any]:
    def bare(part: Any) -> Any:
        """A rate of one term, or a fixed law, is just its value."""
        match part := _brief(part):
            case [{"value": value, "of": "shortest", **rest}] if not rest:
                return value
            case {"family": "fixed", "value": int() | float() as value}:
                return int(value)
        return part

    return {
        key: {name: bare(each) for name, each in part.items()} if key in _BY_NAME else bare(part)
        for key, part in own.items()
    }


def _parse(text: str) -> dict[str, Any]:
    if not text.strip():
        raise InputError("it is empty; `telopde init` writes a model file")
    # Word processors and web pages leave these where plain spaces and quotes were typed.
    repaired = text.translate(str.maketrans("\u00a0\u202f“”‘’−", "  \"\"''-"))
    if grouped := re.search(r"(?im)^\s*(\w*(length|scale|extension|overhang))\s*=\s*"
                            r"([1-9]\d{0,2}\.\d00)\s*(#|$)", repaired):  # fmt: skip
        raise InputError(
            f"{grouped[1]} = {grouped[3]} could be {float(grouped[3]):g} or "
            f"{grouped[3].replace('.', '')} bp; write one of these"
        )
    try:
        return tomllib.loads(text)
    except ValueError:
        pass
    try:
        return tomllib.loads(repaired)
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = repaired.split("\n")[int(place[1]) - 1].strip() if place else ""
        remedy = "write each line as key = value"
        if "overwrite" in str(error) or "twice" in str(error):
            remedy = "give each key once"
        elif re.search(r"=\s*[-+]?\d+[, ']\d", line):
            remedy = "write numbers with a decimal point and no separators, like 0.7 or 8000"
        elif re.search(r"=\s*[\d.]*\s*[^\W\d]", line):
            remedy = 'put text in quotes, like "8kb"'
        shown = f" in {line!r:.60}" if line else ""
        raise InputError(f"it is not valid TOML: {error!s:.100}{shown}; {remedy}") from None


def _plain_keys(value: Any, by_name: bool = False) -> Any:
    """Keys may be written in any case, and with the hyphens of the flags. Names stay as typed."""
    if isinstance(value, list):
        return list(map(_plain_keys, value))
    if not isinstance(value, dict):
        return value.strip() if isinstance(value, str) else value
    table = {}
    for written, item in value.items():
        name = written.strip() if by_name else written.strip().lower().replace("-", "_")
        if name in table:
            raise InputError(f"the key {name!r} is given twice; keep one")
        if (
            name == "self" and not by_name
        ):  # it would collide with the first argument of a constructor
            raise InputError("unknown key 'self'; remove it")
        table[name] = _plain_keys(item, not by_name and name in _BY_NAME)
    return table


def _check_version(version: Any) -> None:
    if isinstance(version, bool) or not re.fullmatch(r"[1-9]\d{0,8}(\.0)?", str(version)):
        raise InputError(f"format_version cannot be {version!r:.40}; write 1 or {FORMAT_VERSION}")
    if float(version) > FORMAT_VERSION:
        raise InputError(
            f"it has format_version {version}, and this telopde reads up to {FORMAT_VERSION}; "
            "upgrade telopde"
        )


def _check_keys(data: dict[str, Any]) -> None:
    known = list(dict.fromkeys(["format_version", *SCALARS, *Model.model_fields]))
    for name, value in data.items():
        if name not in known:
            remedy = suggestion(BY_SYMBOL.get(name, name), known)
            if name in _BY_NAME[1:]:
                remedy = "it belongs to a type, so put it below a line like [types.stem]"
            elif isinstance(value, dict) and value.keys() & {*SCALARS, *_BY_NAME[1:]}:
                remedy = (
                    f"remove the line [{name}], since parameters stand at the top level, "
                    f"or write [types.{name}] for a type of cell"
                )
            raise InputError(f"unknown key {name!r:.60}; {remedy}")
        if isinstance(value, dict) and name != "types":
            for stray in value.keys() & _COMMENTS.keys() - {"halving_length", "chromosomes"}:
                raise InputError(f"{stray} stands inside [{name}]; move it above the first table")


def _holds_function(value: Any, by_name: bool = False) -> bool:
    if isinstance(value, list):
        return any(map(_holds_function, value))
    if not isinstance(value, dict):
        return False
    if by_name:
        return any(map(_holds_function, value.values()))
    named = "function" in value or "function" in str(value.get("family", "")).lower()
    return named or any(_holds_function(item, key in _BY_NAME) for key, item in value.items())
