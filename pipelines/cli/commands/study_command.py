"""mortlab study."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ....core.errors import InputError, collected_warnings, issue
from ....core.unused import taking
from .. import terminal
from ..options.basis_options import BaseFlags, BasisFile
from ..options.common import (
    Csv,
    DataArgument,
    Force,
    Modelling,
    Report,
    Running,
    Sex,
    Verbose,
    Weighting,
    check_outputs,
    flag,
    text,
)
from ..options.reading_options import ReadingFlags, experience_in, readings_of
from ..options.refresh_options import RecipeFlags, basis_arguments, check_reach, weighted_for_a_recipe
from ..options.varying import RefreshFlags, varied

if TYPE_CHECKING:
    import xarray as xr

    from ...research.study_cells import Run

_VARY = (
    'A flag of refresh and its values. May repeat. Put ";" between values that hold commas. A switch takes off and on, '
    'and "default" leaves a flag out.'
)


def study(
    data: DataArgument = None,
    vary: Annotated[list[str] | None, text("SETTING=A,B,...", _VARY)] = None,
    one_at_a_time: Annotated[
        bool, flag("--one-at-a-time", "Vary each setting alone, instead of running every combination.")
    ] = False,
    sex: Sex = None,
    basis_file: BasisFile = None,
    out: Annotated[
        Path | None, text("FILE", "Also write the whole dataset as .nc, or the table as .csv or .xlsx.")
    ] = None,
    report: Report = None,
    force: Force = False,
    csv: Csv = False,
    verbose: Verbose = False,
    *,
    recipe: RecipeFlags,
    weighting: Weighting,
    modelling: Modelling,
    base: BaseFlags,
    reading: ReadingFlags,
    running: Running,
) -> int:
    """Run the refresh under each choice of method, and rank the choices by their effect.

    Each DATA is one population; with none, it uses the bundled Danish data. With no --vary, it varies the choices
    that the recipe's authors had to make, one at a time. The other flags are those of refresh, and hold for every cell.

    \b
    Examples:
      mortlab study --sex male --base S1PMA --report study.html
      mortlab study --recipe CMI_2019 --last-year 2012 --vary smoothing=6.5,7,7.5 --vary long-term=1%,2% --csv
    """
    from ....data.writing.atomic import write_files
    from ....data.writing.export import check_suffix, save
    from ...report.study_report import EFFECT, baseline_in_words, headline, study_report
    from ...research.method_study import study_of
    from ...research.study_result import caption_of, formats_of

    check_outputs(force, out, report)
    is_whole = out is not None and check_suffix(out) == ".nc"
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{report}: a report's name must end in .html.")
    choices = varied(vary or [])
    flags = RefreshFlags(recipe, weighting, modelling, base, reading, basis_file)
    runs = _Runs(data or [], sex, flags)
    # The data may be unreadable without a flag that is varied.
    first = flags.with_values({name: values[0] for name, values in choices.items()})
    with running.job("Fitting") as job, taking(year_weights="year_weight"):
        result = study_of(runs.read(first.reading), runs, choices, flags.given(), one_at_a_time, **job)

    for line in filter(None, (result._scope(), baseline_in_words(result), *result._bases())):
        terminal.say(line, csv)
    terminal.notes(result.notes, csv, verbose)
    if csv:
        terminal.show(result.table, csv=True)
    else:
        for name, ranking, cells in result._parts({}):
            terminal.say(f"\n{name + '. ' if name else ''}{headline(ranking, cells)}")
            terminal.show(ranking.loc[:, "setting":], formats_of(ranking), caption_of(ranking))
        terminal.say(f"\n{EFFECT}")
    if report:
        write_files({report: study_report(result)}, force)
        terminal.say(f"Wrote {report}", csv)
    if out:
        save(result.dataset if is_whole else result.table, out, force=force)
        terminal.say(f"Wrote {out}", csv)
    return int(not result.failures.empty)


class _Runs:
    """Each cell's refresh, made from its flags as the command `refresh` makes it. No file is read twice alike."""

    def __init__(self, files: list[Path], sex: str | None, flags: RefreshFlags) -> None:
        from ...research.study_cells import Once

        self.files, self.sex, self.flags, self.once = files, sex, flags, Once()

    def read(self, reading: dict[str, Any]) -> list["xr.Dataset"]:
        return self.once(("read", reading), partial(self._read, reading))

    def _read(self, reading: dict[str, Any]) -> list["xr.Dataset"]:
        from ....data.experience.populations_read import read_each, sources_among

        readings = readings_of(reading)
        sources = sources_among(self.files, readings) if len(self.files) > 1 else []
        return (
            read_each(sources, readings, self.sex)
            if len(sources) > 1
            else [experience_in(self.files, reading, self.sex)]
        )

    def __call__(self, k: int, values: Mapping[str, Any]) -> "Run":
        from ...annual.recipes import recipe_for
        from ...models import model_of
        from ...research.study_cells import Run

        flags = self.flags.with_values(values)
        weighting, recipe, read = flags.weighting, flags.recipe, self.read(flags.reading)[k]
        weigh = partial(weighted_for_a_recipe, read, weighting)
        experience = self.once(("weighted", read, weighting.cohort_weight, weighting.cell_weight), weigh)
        of_basis = (flags.basis, flags.base, flags.reading, self.sex, experience)
        basis = self.once(("basis", str(flags.basis), *of_basis[1:]), partial(basis_arguments, *of_basis))
        with collected_warnings() as held:
            arguments = recipe.arguments(weighting, flags.modelling) | basis
        # A switch that is left out is the recipe's choice, and one that is varied to off is the user's.
        taken = {
            "correct_exposure",
            *model_of(recipe.method or recipe_for(recipe.recipe, recipe.pandemic).method).options,
        }
        arguments |= {name: False for name, value in values.items() if value is False and name in taken}

        def check(used: Any) -> None:
            for warning in held:
                issue(warning)
            if weighting.cohort_weight or weighting.cell_weight:
                check_reach(weighting, used)

        return Run(experience, arguments, check)
