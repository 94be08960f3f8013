"""Print the requirements of `make test-lowest`: each dependency at its lowest declared version."""

import re
import sys
import tomllib
from pathlib import Path

TEST_TOOLS = ["hypothesis", "openpyxl", "pytest", "pytest-xdist"]

path = Path(__file__).parents[1] / "pyproject.toml"
project = tomllib.loads(path.read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
    floor = re.match(r"([^<>=~!]+)>=([\w.]+)", requirement)
    if floor is None:
        sys.exit(f"{requirement!r} has no lowest version; write it as NAME>=VERSION in {path.name}")
    print(f"{floor[1]}=={floor[2]}")
print(*TEST_TOOLS, sep="\n")
