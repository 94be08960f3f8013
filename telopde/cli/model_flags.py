"""The flags that describe a model. They override the model file, which overrides the paper.

In a file with types a flag changes the top level. A type keeps the values that it sets itself.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from telopde.cli.flags import by_name, flag, given
from telopde.cli.report import Report

if TYPE_CHECKING:
    from telopde.io.lengths.initial import Measured
    from telopde.model import Model, Steps


def _model(names: str, metavar: str, text: str) -> Any:
    return flag(names, metavar, text, "Model (lengths in bp, or like 8kb)")


def _start(names: str, metavar: str | None, text: str) -> Any:
    return flag(names, metavar, text, "Starting cell")


@dataclass
class ModelFlags:
    """What to solve."""

    model_file: Annotated[
        Path | None, _model("--model", "FILE", "A TOML model file, which these flags override.")
    ] = None
    chromosomes: Annotated[
        int | None, _model("-K --chromosomes", "N", "K, the number of chromosomes [46].")
    ] = None
    min_length: Annotated[
        str | None, _model("--min-length", "BP", "Lmin: a shorter telomere stops a cell [2000].")
    ] = None
    overhang: Annotated[
        str | None, _model("--overhang", "BP", "ω, the loss at a division [200].")
    ] = None
    q0: Annotated[
        float | None, _model("--q0", "P", "The chance that telomerase acts at Lmin [0.7].")
    ] = None
    telomerase_steps: Annotated[
        str | None,
        _model("--telomerase-steps", "T:F,...", "From each time T on, multiply that chance by F."),
    ] = None
    halving_length: Annotated[
        str | None, _model("--halving-length", "BP", "That chance halves over this length [Lmin].")
    ] = None
    max_extension: Annotated[
        str | None, _model("--max-extension", "BP", "M, the most that telomerase adds [600].")
    ] = None
    senescence_scale: Annotated[
        str | None, _model("--senescence-scale", "BP", "r_s; 0 makes the rate s vanish [100].")
    ] = None
    division_rate: Annotated[float | None, _model("--division-rate", "RATE", "b [1].")] = None
    cycle_cv: Annotated[
        float | None,
        _model("--cycle-cv", "CV", "The spread of cycle times over their mean, 0.05 to 2 [1]."),
    ] = None
    death_rate: Annotated[
        float | None, _model("--death-rate", "RATE", "d, of active cells [0].")
    ] = None
    inactive_death_rate: Annotated[
        float | None, _model("--inactive-death-rate", "RATE", "d_na, of non-active cells [0].")
    ] = None
    settings: Annotated[
        list[str] | None,
        _model("--set", "PATH=X", "Any number, like types.tissue.q0=0.1. May be repeated."),
    ] = None
    initial_type: Annotated[
        str | None, _start("--initial-type", "NAME", "Its type, among those of the model file.")
    ] = None
    initial_length: Annotated[
        str | None, _start("--initial-length", "BP", "The length of every telomere [8000].")
    ] = None
    initial: Annotated[
        Path | None, _start("--initial", "FILE", "Measured lengths, a law, or one cell.")
    ] = None
    column: Annotated[
        str | None, _start("--column", "NAME", "The column of lengths, by name or number.")
    ] = None
    unit: Annotated[str | None, _start("--unit", "bp|kb", "The unit of that column.")] = None
    weights: Annotated[
        str | None, _start("--weights", "NAME", "The column that counts the lengths, or none.")
    ] = None
    where: Annotated[
        list[str] | None,
        _start(
            "--where", "NAME=VALUE", "Keep only these rows; != leaves rows out. May be repeated."
        ),
    ] = None
    per_arm: Annotated[
        bool, _start("--per-arm", None, "One law for each chromosome arm, not one for all.")
    ] = False
    add_tvr: Annotated[
        bool, _start("--add-tvr", None, "Add Telogator2's tvr_len to its lengths.")
    ] = False
    measured: "Measured | None" = field(default=None, init=False)
    """What `--initial` held; known after `build`."""
    _notes: list[str] = field(default_factory=list, init=False)

    def build(self) -> "Model":
        """The model that the file and the flags describe."""
        from telopde.model import InputError, Model, paths

        changes = given(**{name: getattr(self, name) for name in (*paths.FLAGS, "initial_type")})
        if self.telomerase_steps is not None:
            changes["telomerase_schedule"] = _steps(self.telomerase_steps)
        base = None
        if self.model_file:
            from telopde.io.model_files import read_model

            base = read_model(self.model_file)
        if self.initial:
            changes = self._measured_start(base or Model()) | changes
        elif self.column or self.unit or self.weights or self.where or self.per_arm or self.add_tvr:
            raise InputError(
                "--column, --unit, --weights, --where, --per-arm and --add-tvr describe a file of "
                "lengths; name that file with --initial"
            )
        model = base.replace(**changes) if base else Model(**changes)
        numbers = by_name("--set", self.settings, "NAME=NUMBER, like types.tissue.q0=0.1")
        flagged = {name: changes[name] for name in paths.FLAGS if name in changes}
        if numbers:
            values = {
                path: paths.settings(model, path, [text])[0] for path, text in numbers.items()
            }
            # The flags are written again, so that a number which is set both ways is refused.
            for twice in values.keys() & flagged.keys():
                raise InputError(f"{twice} is set by its flag and by --set; give only one")
            model = paths.written(model, flagged | values)
        self._notes = _unreached(model, [*flagged, *numbers], "telomerase_schedule" in changes)
        return model

    def _measured_start(self, base: "Model") -> dict[str, Any]:
        from telopde.io.lengths.initial import Choices, read_measured
        from telopde.model import InputError

        assert self.initial
        if self.initial_length is not None:
            raise InputError("--initial and --initial-length both set the start; give only one")
        options = {name: getattr(self, name) for name in Choices._fields}
        choices = Choices(**given(min_length=base.min_length) | given(**options))
        self.measured = read_measured(self.initial, choices)
        return given(initial=self.measured.start, chromosomes=self.measured.chromosomes)

    def add_to(self, report: Report) -> None:
        """Say what became of the rows of `--initial`, and show K if they set it."""
        report.notes += self._notes
        if self.measured is None:
            return
        report.data["initial_rows"] = self.measured.counts
        if self.measured.chromosomes:
            notes = self.measured.start.origin
            doubt = "".join(f"; {note.rpartition('; ')[2]}" for note in notes if "give -K" in note)
            source = "" if self.chromosomes else f", set by {self.initial}{doubt}"
            report.rows.append(("chromosomes K", f"{self.measured.chromosomes}{source}"))
            report.notes += notes


def _unreached(model: "Model", names: list[str], stepped: bool) -> list[str]:
    """A flag changes the top level, so say which types do not follow it."""
    from telopde.model import paths

    if not model.types:
        return []
    notes = [paths.unreached(model, name) for name in names]
    if stepped and (kept := [name for name, own in model.types.items() if own.telomerase_schedule]):
        notes.append(f"--telomerase-steps does not reach {', '.join(kept)}, with its own schedule")
    return [note.replace("like types", "with --set types") for note in notes if note]


def _steps(text: str) -> "Steps":
    """The schedule that 20:0.5,40:1 describes. The factor is 1 before the first time."""
    from telopde.model import InputError, Steps

    try:
        words = re.sub(r"\s*:\s*", ":", text).replace(",", " ").split()
        times, factors = zip(*(map(float, word.split(":")) for word in words), strict=True)
        return Steps(times=times, values=(1.0, *factors))
    except ValueError as error:
        cause = f" ({str(error).partition(';')[0]})" if isinstance(error, InputError) else ""
        raise InputError(
            f"--telomerase-steps cannot be {text!r:.60}{cause}; give TIME:FACTOR pairs in order of "
            "time and with no negative number, like 20:0.5,40:1"
        ) from None
