"""What users can see of the program: attributes, parameters, flags and JSON keys."""

import inspect
import re
from dataclasses import fields, is_dataclass
from importlib import import_module
from pkgutil import iter_modules

from pydantic import BaseModel

import telopde.results
from telopde.results.base import KINDS


def result_classes():
    """The class of each kind of result."""
    for module in iter_modules(telopde.results.__path__):
        import_module(f"telopde.results.{module.name}")
    return KINDS


def attributes(cls):
    """The public fields, methods and properties of a class."""
    names = {*dir(cls), *getattr(cls, "model_fields", ())}
    if is_dataclass(cls):
        names |= {each.name for each in fields(cls)}
    foreign = {*dir(BaseModel)} if issubclass(cls, BaseModel) else set()
    return {name for name in names - foreign if not name.startswith("_")}


def broken_calls(function, promised):
    """How `function` refuses calls that a signature like "model, times=, *, tol=" allowed.

    A name with = may be left out, and those after * are given by keyword only.
    """
    before, _, after = promised.partition("*")
    ordered, keywords = re.findall(r"\w+", before), re.findall(r"\w+", after)
    required = re.findall(r"\b\w+\b(?!=)", promised)
    signature, problems = inspect.signature(function), []
    positional = [
        name
        for name, each in signature.parameters.items()
        if each.kind is each.POSITIONAL_OR_KEYWORD
    ]
    if positional[: len(ordered)] != ordered:
        problems.append(f"the positional parameters are {positional}")
    for names in (required, ordered + keywords):
        try:
            signature.bind(**dict.fromkeys(names))
        except TypeError as error:
            problems.append(str(error))
    return problems


def flags(help_text):
    """The flags that a command's help lists."""
    heads = re.findall(r"(?m)^  ((?:--?[\w-]+(?:, )?)+)", help_text)
    return {flag for head in heads for flag in head.split(", ")}


def key_paths(data, prefix=""):
    """Every key of a JSON value. A nested one is written like `lattices.top` or `checks.name`."""
    if isinstance(data, list):
        return {path for item in data for path in key_paths(item, prefix)}
    if not isinstance(data, dict):
        return set()
    nested = (key_paths(value, f"{prefix}{key}.") for key, value in data.items())
    return {prefix + key for key in data}.union(*nested)
