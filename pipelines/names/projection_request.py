"""Which projection is meant, with its settings and adjustments."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core import parsing
from ...core.parsing import parse_rate, parse_share
from ...core.requests import a_file, a_file_or_name, as_given, checked, row, switch

if TYPE_CHECKING:
    import xarray as xr

NAME_HELP = "A projection's name (see `mortlab list`), a file to import, a pymort id, or a refresh's folder."
NOT_FITTED = "only a P-spline or Lee-Carter name has these to change"
NOT_BOOTSTRAPPED = "only a Lee-Carter percentile is bootstrapped"
_NOT_IMPORTED = "no projection is imported from a table"
_NOT_MP = "it is for a bare MP name, such as MP-2020"

# A projection that takes none of these is whole without them, so they are refused and not merely warned of.
CONVERGENCE = ("defaults", "long_term", "constant", "addition", "parameters", "to_year")
# These act on any projection.
ADJUSTMENTS = ("sex", "hold_last_year", "then", "after", "percentage", "minimum")
# These say which rates are meant, so only one of them can stand.
SOURCES = ("name", "defaults", "parameters")
# These describe the file that is named, and no other.
OF_THE_FILE = ("sheet", "projection_column", "kind")


def _long_term(value: Any, what: str) -> Any:
    """A rate; or for an MP scale, rates by age, which that family reads."""
    return value if isinstance(value, str) and ":" in value else checked(parse_rate)(value, what)


@dataclass(frozen=True)
class ProjectionRequest:
    """A `name` that is text is read by the grammar, and one that is a Path is a file or a refresh's folder."""

    name: str | Path | xr.Dataset | None = row("NAME", NAME_HELP, as_given, locate=a_file_or_name)
    defaults: Path | xr.Dataset | None = row(
        "FILE", "Initial rates: a refresh's defaults.nc. By default, CMI_2009's, rebuilt.", as_given, locate=a_file
    )
    sex: str | None = row("SEX", "male or female.")
    long_term: str | float | None = row(
        "RATE", "The long-term rate, as 1.5%. For an MP scale, also by age, as 62:1.35%,115:0.", _long_term
    )
    constant: str | float | None = row("RATE", "The constant addition.", checked(parse_rate))
    addition: str | float | None = row(
        "RATE", "The later models' initial addition A, on any initial rates.", checked(parse_rate)
    )
    smoothing: float | None = row(
        "S",
        "A later version's smoothing. Any but 6.5, 7, 7.5 and 8 needs data, given or downloaded.",
        parsing.number,
        unless="it is for a bare version from CMI_2016 on, with its long-term rate apart",
    )
    # A refresh reads the file once, and keeps the arguments that it gave.
    parameters: Path | dict[str, Any] | None = row("FILE.toml", "Advanced parameters.", as_given, locate=a_file)
    to_year: int | None = row("YEAR", "Where a convergence projection ends. Default 2130.", parsing.whole)
    data: tuple[Path | xr.Dataset, ...] | None = row(
        "DATA",
        "A workbook, a long CSV, a deaths file and an exposure file, or a folder that holds such a pair. May repeat.",
        as_given,
        locate=a_file,
        repeats=True,
        unless="the projection is not fitted to data",
    )
    fit_ages: tuple[int, int] | None = row(
        "FROM-TO", "Depart from a library recipe's ages.", parsing.span, unless=NOT_FITTED
    )
    knot_spacing: float | None = row(
        "YEARS", "Depart from a library recipe's knots.", parsing.number, unless=NOT_FITTED
    )
    replicates: int | None = row(
        "N", "Of the bootstrap behind a Lee-Carter percentile. Default 1000.", parsing.whole, unless=NOT_BOOTSTRAPPED
    )
    seed: Any = row("N", "Fixes the random draws. Default 0.", parsing.whole, unless=NOT_BOOTSTRAPPED)
    sheet: str | None = row("NAME", "Which sheet of an imported workbook.", unless=_NOT_IMPORTED)
    projection_column: str | None = row("NAME", "Which column or table of an imported sheet.", unless=_NOT_IMPORTED)
    kind: str | None = row(
        "reduction_factor|improvement|q",
        "What an imported table holds; q is projected death probabilities.",
        unless=_NOT_IMPORTED,
    )
    timing_date: Any = row(
        "DATE",
        "The timing date of the projection, or of its initial rates.",
        as_given,
        unless="the library's timing gives a projection the base table's day and month",
    )
    hold_last_year: bool = switch("Carry a projection that ends early on at its last year's improvements.")
    cohort_profile: str | None = row(
        "shipped|calibrated|data",
        "An interim cohort's profile. Given data that nothing else uses, that data's.",
        unless="only an interim cohort whose name gives no profile takes one",
    )
    scale: Any = row(
        "FILE",
        "MP-2021: your copy of the scale.",
        as_given,
        locate=a_file,
        unless="only MP-2021 is read from your own copy",
    )
    periods: tuple[int | None, int | None] | None = row(
        "AGE,COHORT",
        "The years of convergence along ages and cohorts, as 10,20 or core,20.",
        parsing.periods,
        unless="it is for a long-term rate that is given apart, or for a bare MP name such as MP-2020",
    )
    cohort_share: str | float | None = row(
        "SHARE", "An MP scale: the weight on cohorts. Default 50%.", checked(parse_share), unless=_NOT_MP
    )
    jump_off_year: int | None = row(
        "YEAR", "An MP scale: the last year of history that it uses.", parsing.whole, unless=_NOT_MP
    )
    then: str | Path | xr.Dataset | None = row(
        "NAME", "A second projection, by name or file, which takes over after a year.", as_given, locate=a_file_or_name
    )
    after: int | None = row("YEAR", "The last year of the first projection's improvements.", parsing.whole)
    percentage: str | float | None = row("SHARE", "Scale the improvements, as 90%.", checked(parse_share))
    minimum: str | float | None = row("RATE", "Then raise them to at least this.", checked(parse_rate))
