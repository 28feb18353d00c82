"""mortlab check."""

from typing import TYPE_CHECKING, Annotated

from ....core.unused import warn_unused
from .. import terminal
from ..options.common import Csv, DataArgument, Sex, Verbose, flag
from ..options.reading_options import ReadingFlags, experience_in

if TYPE_CHECKING:
    import xarray as xr


_MOST_SHOWN = 25


def check(
    data: DataArgument = None,
    sex: Sex = None,
    findings: Annotated[bool, flag("--findings", "List every finding; with --csv, in place of the cells.")] = False,
    csv: Csv = False,
    verbose: Verbose = False,
    *,
    reading: ReadingFlags,
) -> None:
    """Show what was read, and what looks wrong.

    --csv prints every cell as it was read.

    \b
    Example:
      mortlab check Deaths_1x1.txt Exposures_1x1.txt
    """
    from ....core.datasets import notes_of
    from ....core.datasets.dimensions import populations
    from ....core.errors import spans, warn
    from ....core.fitting.cells import ADVISED_YEARS
    from ....core.fitting.shock_warning import Shocks
    from ....data.experience import anomalies
    from ....data.experience.shock_detection import counted_years

    warn_unused("this command always prints every note", verbose=verbose)
    experience = experience_in(data, reading, sex)
    attrs, found = experience.attrs, anomalies.check(experience)
    cells = experience[["deaths", "exposure"]].to_dataframe().reset_index()
    cells = cells.assign(sex=cells.get("sex", ""))[["sex", "year", "age", "deaths", "exposure"]]

    unusable = cells["deaths"].isna() | ~(cells["exposure"] > 0)
    lines = {
        "Source": attrs["source"],
        "Population": attrs["population"],
        "Sexes": ", ".join(cells["sex"].unique()) or "not stated",
        "Ages": ages_of(experience),
        "Years": spans(experience.year),
        "Deaths": f"{cells['deaths'].sum():,.0f}; {(cells['deaths'] == 0).sum():,} of {len(cells):,} cells have none",
        "Exposure": f"{cells['exposure'].sum():,.0f}, {stated(experience, 'exposure_type')}",
        "Weight 0": f"{unusable.sum():,} cells are missing or have no exposure",
    }
    terminal.say("\n".join(f"{name:<11} {value}" for name, value in lines.items()), csv)
    for k, line in enumerate(attrs.get("read_from", "").splitlines()):
        terminal.say(f"{'' if k else 'Read from':<11} {line}", csv)
    terminal.notes(notes_of(attrs), csv, verbose=True)
    if experience.sizes["year"] < ADVISED_YEARS:
        warn(
            f"There are only {experience.sizes['year']} years; the CMI advises at least {ADVISED_YEARS} for a "
            "projection."
        )
    for _, population in populations(experience):
        Shocks.of(population, counted_years(population)).warn()
    counts = "; ".join(f"{finding} ({count:,})" for finding, count in found["finding"].value_counts().items())
    terminal.say(f"{'Findings':<11} {counts or 'none'}", csv)
    if csv:
        terminal.show(
            found if findings else cells.sort_values(["sex", "year", "age"], ascending=[False, True, True]), csv=True
        )
        return
    for finding, rows in found.groupby("finding", sort=False):
        if finding == "no exposure" and not findings:
            continue
        shown = rows.drop(columns="finding").dropna(axis=1, how="all")
        caption = finding.capitalize() + " (ratio: the death rate over that of neighbouring ages)" * (
            "out of" in finding
        )
        if len(rows) > _MOST_SHOWN and not findings:
            shown = shown.loc[(rows["ratio"] - 1).abs().fillna(0).nlargest(_MOST_SHOWN).index].sort_index()
            caption += f"; {_MOST_SHOWN} of {len(rows):,}, and --findings lists all"
        terminal.show(shown, caption=caption)


def stated(experience: "xr.Dataset", convention: str) -> str:
    """The age definition or the exposure type. The members of a saved stack may differ in it."""
    from ....core.datasets import ExperienceConventions, assumed_in
    from ....core.datasets.dimensions import members

    stated = [
        getattr(ExperienceConventions.of(part), convention) + (" (assumed)" if convention in assumed_in(part) else "")
        for _, part in members(experience)
    ]
    return " or ".join(dict.fromkeys(stated))


def ages_of(experience: "xr.Dataset") -> str:
    """As 0-99+, birthday: last."""
    from ....core.datasets import open_age_of
    from ....core.datasets.dimensions import members
    from ....core.errors import spans

    ends_open = any(int(part.age[-1]) >= open_age_of(part) for _, part in members(experience))
    return f"{spans(experience.age)}{'+' * ends_open}, birthday: {stated(experience, 'age_definition')}"
