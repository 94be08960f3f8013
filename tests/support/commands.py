"""Running the command line from a test."""

import json
import os
import subprocess
import sys
from typing import NamedTuple

from telopde.cli import main

SMALL = "-K 1 --min-length 4 --overhang 2 --max-extension 5 --senescence-scale 1.5"
TRUNCATED = f"{SMALL} --initial-length 12 --max-length 24"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


def run(capsys, line):
    status = main(line.split())
    return Outcome(status, *capsys.readouterr())


def run_process(line, *, flags=(), env=None, **options):
    """The same in a process of its own."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    command = [sys.executable, *flags, "-m", "telopde", *line.split()]
    done = subprocess.run(command, env=os.environ | (env or {}), timeout=120, **options)
    return Outcome(done.returncode, (done.stdout or b"").decode(), done.stderr.decode())
