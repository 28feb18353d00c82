"""The options that say how a pension is paid, and to whom."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from .. import ledger, parsing
from .common import BaseTable, flag, text

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from .choosing import Choice
    from .data_options import Reading

_AS_TYPED = (
    "frequency",
    "approximation",
    "arrears",
    "escalation",
    "escalation_timing",
    "guarantee",
    "spouse_share",
    "deferred_interest",
)


def _age_gap(typed: str) -> int | dict[str, int]:
    """3, or male=3,female=-3."""
    if "=" not in typed:
        return parsing.whole(typed, "--spouse-age-gap")
    plain = typed.lower().replace(" ", "")
    if not re.fullmatch(r"male=[-+]?\d+(,female=[-+]?\d+)?|female=[-+]?\d+(,male=[-+]?\d+)?", plain):
        raise parsing.refuse(f"--spouse-age-gap must be like 3, or male=3,female=-3; got {typed!r}.")
    return {sex: int(years) for sex, years in re.findall(r"(\w+)=([^,]+)", plain)}


@dataclass(frozen=True)
class Terms(ledger.OptionGroup):
    frequency: Annotated[int | None, text("N", "Payments a year. Default 1.")] = None
    approximation: Annotated[str | None, text("udd|woolhouse", "Survival within a year. Default udd.")] = None
    arrears: Annotated[bool, flag("--arrears", "Pay at the end of each period.")] = False
    escalation: Annotated[str | None, text("RATE", "The yearly rise once in payment.")] = None
    escalation_timing: Annotated[str | None, text("anniversary|payment", "When it rises. Default anniversary.")] = None
    guarantee: Annotated[int | None, text("YEARS", "Pay for this long from vesting in any case.")] = None
    spouse_base: Annotated[str | None, text("TABLE", "Add a spouse's pension, on this base table.")] = None
    spouse_share: Annotated[str | None, text("SHARE", "Of the member's pension. Default 50%.")] = None
    spouse_age_gap: Annotated[
        str | None, text("YEARS", "The member's age less the spouse's, as 3, or male=3,female=-3. Default 0.")
    ] = None
    spouse_projection: Annotated[str | None, text("NAME", "By default the member's, for the spouse's sex.")] = None
    lives: Annotated[
        str | None, text("member|joint|last_survivor|reversionary", "On whose lives it is paid. Default member.")
    ] = None
    deferred_base: Annotated[str | None, text("TABLE", "The member's base table before vesting.")] = None
    deferred_interest: Annotated[str | None, text("RATE", "The interest rate before vesting.")] = None

    def arguments(self, base: BaseTable, reading: "Reading") -> dict[str, Any]:
        """Those of `valuation.annuity`, but for the spouse's projection. --base-date dates every table."""
        from .... import data
        from ....core.errors import collected_warnings, issue
        from ....core.unused import UnusedOption

        def table(source: str, extend: bool) -> "xr.Dataset":
            with collected_warnings() as raised:
                found = data.base_table(source, date=base.base_date, extend=extend, decimal=reading.decimal_in(source))
            for warning in (warning for warning in raised if not isinstance(warning, UnusedOption)):
                issue(warning)
            return found

        given = {name: getattr(self, name) for name in _AS_TYPED} | {"form": self.lives}
        given = {name: value for name, value in given.items() if value is not None}
        if self.spouse_age_gap is not None:
            given["spouse_age_gap"] = _age_gap(self.spouse_age_gap)
        if self.spouse_base is not None:
            given["spouse_base"] = table(self.spouse_base, vars(base)["extend_base"])
        else:
            ledger.explain("there is no spouse's base table", "spouse_projection")
        if self.deferred_base is not None:
            # A table of employees stops at retirement ages.
            given["deferred_base"] = table(self.deferred_base, extend=True)
        return given

    def for_spouse(
        self,
        arguments: dict[str, Any],
        member: "xr.Dataset",
        choice: "Choice",
        build: Callable[["Choice", str | None], "xr.Dataset"],
    ) -> dict[str, Any]:
        """`spouse_projection`: the one named, or the member's choice for the other sex where it has that."""
        from ....core.datasets import SEXES, sex_of
        from ....core.errors import InputError, MortlabWarning, warn

        if "spouse_base" not in arguments:
            return {}
        own = sex_of(member)
        sex = sex_of(arguments["spouse_base"]) or (own and next(other for other in SEXES if other != own))
        if self.spouse_projection is not None:
            plain = type(choice)(sex=sex, scale=vars(choice)["scale"], hold_last_year=vars(choice)["hold_last_year"])
            return {"spouse_projection": build(plain, self.spouse_projection)}
        if own is None or sex is None or sex == own:
            return {}
        try:
            return {"spouse_projection": build(choice.but(sex=sex), None)}
        except InputError:
            message = f"{member.attrs['name']} has no {sex} rates, so the spouse's are {own}. See --spouse-projection."
            warn(message, MortlabWarning)
            return {}


@dataclass(frozen=True)
class Scheme(ledger.OptionGroup):
    members: Annotated[Path | None, text("FILE", "Value a table of members: sex, age or date of birth, pension.")] = (
        None
    )
    member_columns: Annotated[str | None, text("ROLE=NAME,...", "Its columns, as born=DOB,pension=Amount.")] = None
    date_order: Annotated[str | None, text("day|month", "What comes first in its dates, if they do not tell.")] = None

    def table(self, reading: "Reading") -> "pd.DataFrame | None":
        from .... import data

        ledger.explain("it describes the file of --members", "member_columns", "date_order")
        if self.members is None:
            return None
        with ledger.passing():
            options = {"columns": self.member_columns, "date_order": self.date_order}
            return data.read_members(self.members, decimal=reading.decimal_in(self.members), **options)
