"""How a pension is paid. A new term is a row here and its arithmetic, and every front then offers it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from ..core import parsing
from ..core.errors import one_of
from ..core.parsing import parse_rate, parse_share
from ..core.requests import Parser, checked, row, switch, updated

FORMS = ("member", "joint", "last_survivor", "reversionary")


def _one_of(*choices: str) -> Parser:
    return lambda value, what: one_of(what, value, choices)


@dataclass(frozen=True)
class PensionTerms:
    """Each is None, or False, unless it is given."""

    deferred: int | None = row("YEARS", "Defer the annuities by this many years.", parsing.whole)
    vesting_age: int | None = row("AGE", "Pay no annuity before this age.", parsing.whole)
    frequency: int | None = row("N", "Payments a year. Default 1.", parsing.whole)
    approximation: str | None = row(
        "udd|woolhouse", "Survival within a year. Default udd.", _one_of("udd", "woolhouse")
    )
    arrears: bool = switch("Pay at the end of each period.")
    escalation: str | float | None = row("RATE", "The yearly rise once in payment.", checked(parse_rate))
    escalation_timing: str | None = row(
        "anniversary|payment", "When it rises. Default anniversary.", _one_of("anniversary", "payment")
    )
    guarantee: int | None = row("YEARS", "Pay for this long from vesting in any case.", parsing.whole)
    deferred_interest: str | float | None = row("RATE", "The interest rate before vesting.", checked(parse_rate))
    lives: str | None = row("|".join(FORMS), "On whose lives it is paid. Default member.", _one_of(*FORMS))
    spouse_share: str | float | None = row(
        "SHARE", "Of the member's pension. Default 50%.", checked(partial(parse_share, most=1))
    )
    spouse_age_gap: int | Mapping[str, int] | None = row(
        "YEARS",
        "The member's age less the spouse's, as 3, or male=3,female=-3. Default 0.",
        partial(parsing.by_sex, parse=parsing.whole),
    )

    def checked(self) -> "PensionTerms":
        """The terms, if each is as its row says. The arguments of a function have not been through the rows."""
        return updated(PensionTerms(), vars(self), option=lambda name: "form" if name == "lives" else name)
