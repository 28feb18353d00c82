"""mortlab refresh."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from ....core.unused import taking
from .. import terminal
from ..options.basis_options import (
    BaseFlags,
    BasisFile,
)
from ..options.common import (
    Csv,
    DataArgument,
    Force,
    Modelling,
    Running,
    Sex,
    Verbose,
    Weighting,
    text,
)
from ..options.reading_options import ReadingFlags, experience_in
from ..options.refresh_options import RecipeFlags, basis_arguments, check_reach, weighted_for_a_recipe


def refresh(
    data: DataArgument = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")] = Path("mortlab-refresh"),
    previous: Annotated[Path | None, text("DIR", "An earlier refresh, to explain the movement from.")] = None,
    sex: Sex = None,
    paths: Annotated[int | None, text("N", "Draws behind the intervals; 0 for none. Default 500.")] = None,
    force: Force = False,
    csv: Csv = False,
    verbose: Verbose = False,
    basis_file: BasisFile = None,
    *,
    recipe: RecipeFlags,
    weighting: Weighting,
    modelling: Modelling,
    base: BaseFlags,
    reading: ReadingFlags,
    running: Running,
) -> int:
    """Rebuild the default initial rates from deaths and exposures, with a report.

    With no DATA it uses the bundled Danish data.

    \b
    Examples:
      mortlab refresh --recipe CMI_2022 --last-year 2012 --out denmark
      mortlab refresh ons.xlsx --last-year 2008 --previous run2007 --out run2008
      mortlab refresh --long-term 1.25% --interest 4% --date 2012-12-31 --out year_end
    """
    from ....core.datasets import notes_of
    from ....core.parallel import spare_core
    from ....data.writing.export import long_table
    from ...annual import refreshing
    from ...report.provisional_year import provisional_caveat
    from ...report.refresh_files import NAMES, check_folder
    from ...report.refresh_tables import SHOCK_FORMATS, comparison, members_of, sample_basis, scope

    check_folder(out, force)
    experience = weighted_for_a_recipe(experience_in(data, reading, sex), weighting)
    arguments = recipe.arguments(weighting, modelling) | basis_arguments(basis_file, base, reading, sex, experience)
    arguments |= {} if paths is None else {"paths": paths}
    is_free = running.executor is None and "sex" in experience.dims
    with (
        spare_core() if is_free else nullcontext() as spare,
        terminal.progress("Refreshing") as progress,
        taking(year_weights="year_weight"),
    ):
        result = refreshing.refresh(
            experience,
            previous=previous,
            executor=spare or running.executor,
            progress=progress,
            **arguments,
        )
        result.save(out, force=force, executor=spare)

    check_reach(weighting, [result.experience])
    terminal.say(scope(result), csv)
    if caveat := provisional_caveat(result):
        terminal.say(caveat, csv)
    terminal.notes([*notes_of(result.initial.attrs), *result.notes], csv, verbose)
    if csv:
        terminal.show(long_table(result.initial), csv=True)
    elif about := f"{sample_basis(result)} {comparison(result)}".strip():
        terminal.say(f"\n{about}")
    for member in () if csv else members_of(result):
        terminal.say(f"\n{member.headline()}")
        terminal.show(member.rates(10, 100), ".2%", f"{member.name}: initial rates")
        if (moved := member.bridge("expectation")) is not None:
            terminal.show(moved[moved["age"] % 10 == 5], ".3f", f"{member.name}: movement in the expectation of life")
        shock = member.shock_effect()
        if shock is not None and result.without_shock is not None:
            years = result.without_shock.attrs.get("years", "the shock")
            terminal.show(shock, SHOCK_FORMATS, f"{member.name}: with and without {years}")
    terminal.say(f"\nWrote {', '.join(name for name in NAMES if (out / name).exists())} in {out}", csv)
    return int(bool(result.failures))
