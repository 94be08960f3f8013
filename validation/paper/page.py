"""One HTML page that holds all figures and tables, and needs no other file to be read."""

from base64 import b64encode
from html import escape

from telopde.model import Model
from telopde.model.parameters import SCALARS
from telopde.results.version import VERSION
from telopde.validation.paper.jobs import Exhibit

_PAPER = (
    "Benetos, Fritsch, Horton, Lenôtre, Toupance and Villemonais, “Stochastic branching models for "
    "the telomeres dynamics in a model including telomerase activity”"
)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 56rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.5rem; font-size: 1.2rem; }
img { width: 100%; }
a { color: #0072B2; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 0.25rem 0.8rem; text-align: right; border-bottom: 1px solid #ddd; }
.problems { border-left: 4px solid #D55E00; padding-left: 2rem; }
"""


def section(exhibit: Exhibit, svg: bytes | None, files: list[str]) -> str:
    title = escape(exhibit.title)
    if svg is None:
        lines = [
            "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
            for index, row in enumerate(exhibit.printed)
            for tag in ["td" if index else "th"]
        ]
        body = f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
    else:
        body = f'<img alt="{title}" src="data:image/svg+xml;base64,{b64encode(svg).decode()}">'
    links = " · ".join(f'<a href="{escape(name)}">{escape(name)}</a>' for name in files)
    return f"<h2>{title}</h2>\n{body}\n<p>{escape(exhibit.caption)}</p>\n<p>{links}</p>"


def page(model: Model, quick: bool, sections: list[str], problems: list[str]) -> str:
    values = ((name, model.parameter(name)) for name in SCALARS)
    parameters = ", ".join(f"{name} = {value:g}" for name, value in values if value is not None)
    effort = " This is the quick version, with fewer points and looser tolerances." if quick else ""
    items = "".join(f"<li>{escape(problem)}</li>" for problem in problems)
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>Telomere branching: the figures</title>\n<style>{_STYLE}</style>\n</head>",
            "<body>\n<h1>The paper’s figures and table, computed deterministically</h1>",
            f"<p>These are the numerical results of {_PAPER}, solved by telopde {VERSION}. "
            f"The CSV files give each value with its estimated error.{effort}</p>",
            f"<p>Where a figure does not vary them, the parameters are {parameters}. "
            "Lengths are in bp.</p>",
            f'<ul class="problems">{items}</ul>' if problems else "",
            *sections,
            "</body>\n</html>\n",
        ]
    )
