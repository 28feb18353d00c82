"""A command's --help, with its options grouped by subject and the common ones first."""

from collections.abc import Iterable
from typing import Any

from typer.core import TyperCommand

from ...core.requests import rows_of
from ...valuation.pension_terms import PensionTerms
from ..basis.table_request import options_of


def _flags(names: Iterable[str]) -> str:
    return " ".join(names).replace("_", "-")


_COMMON = {
    "refresh": "out recipe last-year previous sex shock-years force",
    "project": "basis sex long-term defaults data out report force csv",
    "value": "basis base date ages interest sex long-term defaults level csv",
    "compare": "sex long-term data ages members base date interest chart csv",
    "versions": "base date long-term age sex chart csv",
    "fit": "sex ages years horizon out report force",
    "graduate": "sex ages years model standard penalty dispersion out report force csv",
    "diagnose": "sex against base projection age-band year-band csv",
    "backtest": "models origins horizon ages sex long-term chart csv",
    "study": "vary one-at-a-time recipe sex basis out report force csv",
    "sensitivity": "sex defaults long-term base measure chart csv",
}
_SUBJECTS = {
    "What to value": "ages value-ages years period curtate survival-to points model-points grid",
    "The pension": _flags(rows_of(PensionTerms)),
    "A spouse": f"{_flags(options_of('spouse_base'))} spouse-share spouse-age-gap spouse-projection lives",
    "The table before vesting": _flags(options_of("deferred_base")),
    "A scheme": "members member-columns date-order",
    "Intervals": "intervals level error last-data-year calibrate",
    "Random draws": "bootstrap paths replicates seed",
    "The recipe": "pandemic half-life first-year last-year step-back method cohort-zero-to-age cohort-zero-oldest",
    "Weights and corrections": "year-weight cohort-weight cell-weight correct-exposure",
    "Convergence": "defaults long-term addition periods constant parameters to-year",
    "The model": "data fit-ages knot-spacing penalties criterion search overdispersion order smoothing form weight-by "
    "jump-off cohort-order cohort-profile",
    "Adjusting the projection": "percentage minimum then after hold-last-year",
    "MP scales": "scale cohort-share jump-off-year",
    "An imported projection": "sheet projection-column kind",
    "The values shown": "",
    "The base table": _flags(options_of("base")),
    "The standard table": "standard-period standard-sheet standard-column",
    "Dates and conventions": "date interest timing timing-date old-age-scenario",
    "Reading files": "population exposure age-definition open-age decimal dash columns",
    "Output": "out report chart components rebase save-parameters save-basis residuals force csv verbose",
    "A provisional year": "provisional week-ends",
    "Running": "jobs scheduler",
}
# A refresh's --ages are those that it fits, and its basis moves none of its rates.
_OF_A_REFRESH = {"ages": "The recipe"} | dict.fromkeys(("long-term", "interest", "date"), "The values shown")
_MOVED = {(command, flag): subject for command in ("refresh", "study") for flag, subject in _OF_A_REFRESH.items()}


class GroupedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        common = _COMMON.get(str(self.name), "").split()
        first = "Common options" if common else "Options"
        subjects = {flag: subject for subject, flags in _SUBJECTS.items() for flag in flags.split()}
        if not common:
            subjects = {flag: subject for flag, subject in subjects.items() if subject == "Reading files"}
        sections: dict[str, dict[str, Any]] = {title: {} for title in ("Arguments", first, *_SUBJECTS, "Other options")}
        for parameter in self.get_params(ctx):
            flag = max(parameter.opts, key=len).removeprefix("--")
            if parameter.param_type_name == "argument":
                title = "Arguments"
            elif flag in common:
                title = first
            else:
                title = _MOVED.get((str(self.name), flag)) or subjects.get(flag, "Other options" if common else first)
            sections[title][flag] = parameter.get_help_record(ctx)
        sections[first] = {flag: sections[first][flag] for flag in common} | sections[first]
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(list(records.values()))
