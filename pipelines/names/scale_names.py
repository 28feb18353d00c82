"""Names of the Society of Actuaries' scales, such as MP-2020 [long-term 1%; periods 10,15]."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ... import data, projector
from ...core.datasets import GRID, labels_of, noted, open_age_of, population_of, source_of, unpadded
from ...core.datasets.dimensions import combine, each_member
from ...core.errors import InputError, spans, warn
from ...core.fitting.cells import prepare
from ...core.fitting.fits import single
from ...core.fitting.shock_warning import judged
from ...core.parsing import parse_share
from ...core.rates import q_from_mu
from ...core.wording import Option, either
from ...data.experience.selection import pick_sex
from ...data.reading.sheets import Source
from ...projector.us_scales import PUBLISHED, VERSIONS, as_the_soa_uses, published_scale
from ..annual.shocks import shocks_of
from ..library.sheet_recipes import MissingData
from .family import Family, Inputs
from .projection_request import ProjectionRequest

_AGES, _AGES_NEEDED, _FIRST_YEAR = (15, 97), (20, 95), 1950
_ORDER, _PENALTIES = 3, (400, 100)
_EXAMPLE = "[long-term 1%; periods 10,15; cohort 25%; jump-off 2015]"
_SETTINGS = {
    "long-term": r"[-+\d.%:, ]+",
    "periods": r"\d+, ?\d+",
    "cohort": r"\d+\.?\d* ?%",
    "jump-off": r"\d{4}",
}


@dataclass(frozen=True)
class Scale(Family):
    """An MP scale that stands alone, with no bracket, takes its assumptions from the request."""

    title = "US and Canadian scales"
    pattern = (
        r"(?:scale[ _]?)?(MP[-_ ]?\d{4}|AA|BB|G2|CPM[-_ ]?B)(?:[ _](male|female|M|F)(?![a-z]))?(?: ?\[([^\]]*)\])?"
    )
    letters: str
    sex: str
    bracket: str

    @classmethod
    def examples(cls) -> Sequence[str]:
        return [*PUBLISHED, "MP-2021", "MP-2020 [long-term 1%; periods 10,15; cohort 25%]"]

    def takes(self, request: ProjectionRequest, inputs: Inputs) -> Sequence[str]:
        name = scale_name(self.letters)
        is_rebuilt = name in VERSIONS and inputs.has_spare(request)
        fields = ["data"] if is_rebuilt else ["scale"] * (name not in PUBLISHED)
        is_bare = name in VERSIONS and self.is_alone and not self.bracket
        return [*fields, *(("long_term", "periods", "cohort_share", "jump_off_year") if is_bare else ())]

    def build(self, request: ProjectionRequest, inputs: Inputs) -> xr.Dataset:
        assumptions = assumptions_in(self.bracket) if self.bracket else _assumptions_of(request)
        datasets = inputs.experience(request.data)
        return scale_projection(scale_name(self.letters), assumptions, self.sex or request.sex, datasets, request.scale)


def _assumptions_of(request: ProjectionRequest) -> dict[str, Any]:
    if None in (request.periods or ()):
        raise InputError(f"An MP scale needs both periods of convergence, as {Option('periods', '10,20')}.")
    rate, share = request.long_term, request.cohort_share
    assumptions = {
        "long_term_rate": _rates_by_age(rate.replace(" ", "")) if isinstance(rate, str) else rate,
        "periods": request.periods,
        "cohort_share": None if share is None else parse_share(share, "The share of cohorts"),
        "jump_off": request.jump_off_year,
    }
    return {name: value for name, value in assumptions.items() if value is not None}


def scale_name(spelt: str) -> str:
    """A scale's usual name, from any spelling that the grammar takes."""
    letters = re.sub(r"[-_ ]", "", spelt).upper()
    known = {re.sub(r"Scale|[- ]", "", name): name for name in (*PUBLISHED, *VERSIONS)}
    if letters not in known:
        raise InputError(f"There is no scale {spelt}. The MP scales run from MP-2014 to MP-2021.")
    return known[letters]


def assumptions_in(bracket: str) -> dict[str, Any]:
    """The arguments of `projector.mp_scale` that stand between a name's square brackets."""
    given: dict[str, str] = {}
    for setting in filter(None, (part.strip() for part in bracket.split(";"))):
        key, _, value = setting.partition(" ")
        if key.lower() in given or not re.fullmatch(_SETTINGS.get(key.lower(), "(?!)"), value):
            raise InputError(f"Cannot read {setting!r} for an MP scale. Give each setting once, as in {_EXAMPLE}.")
        given[key.lower()] = value.replace(" ", "")
    assumptions: dict[str, Any] = {}
    if "long-term" in given:
        assumptions["long_term_rate"] = _rates_by_age(given["long-term"])
    if "periods" in given:
        assumptions["periods"] = tuple(map(int, given["periods"].split(",")))
    if "cohort" in given:
        assumptions["cohort_share"] = parse_share(given["cohort"], "The share of cohorts")
    return assumptions | ({"jump_off": int(given["jump-off"])} if "jump-off" in given else {})


def _rates_by_age(text: str) -> str | dict[int, str]:
    if ":" not in text:
        return text
    points = [re.fullmatch(r"(\d+):([^:]+)", point) for point in text.split(",")]
    rates = {int(point[1]): point[2] for point in points if point}
    if len(rates) < len(points):
        raise InputError(f"Long-term rates by age must be like 62:1.35%,80:1.1%,115:0, each age once; got {text!r}.")
    return rates


def scale_projection(
    name: str,
    assumptions: dict[str, Any],
    sex: str | None,
    datasets: Sequence[xr.Dataset],
    scale: Source | xr.Dataset | None,
) -> xr.Dataset:
    """The published scale, or the user's copy of it; with assumptions or data, what its recipe gives."""
    if assumptions and name not in VERSIONS:
        raise InputError(f"{name} has no recipe, so no assumptions to change. The MP scales have.")
    if datasets:
        return _rebuilt(name, assumptions, sex, datasets)
    if name in PUBLISHED:
        published = published_scale(name, sex)
    elif scale is None:
        raise MissingData(
            f"{name} is not in pymort. Give your copy with {Option('scale', 'FILE')}, or rebuild it with "
            f"{Option('data')}."
        )
    else:
        published = _copy_of(name, scale, sex)
    if assumptions.get("jump_off", 0) > (published_to := VERSIONS[name].jump_off if assumptions else 0):
        raise InputError(f"{name}'s own history ends in {published_to}. A later jump-off needs {Option('data')}.")
    return projector.mp_scale(published, name, **assumptions) if assumptions else published


def _copy_of(name: str, source: Source | xr.Dataset, sex: str | None) -> xr.Dataset:
    """The user's file, which must be what its recipe gives from its own history: any other would be misnamed."""
    imported = data.read_projection(source)
    scale = as_the_soa_uses(imported if sex is None else pick_sex(imported, sex, source_of(imported)), name)
    gap = abs(projector.mp_scale(scale, name).improvement - scale.improvement).max()
    if not gap < 0.001:
        raise InputError(f"{source_of(imported)} is not {name}: it is up to {float(gap):.2%} from that recipe's rates.")
    if "sex" not in imported.coords:
        return scale.assign_attrs(
            noted(scale.attrs, [warn(f"{source_of(imported)} does not say which sex it is for.")])
        )
    return scale


def _rebuilt(name: str, assumptions: dict[str, Any], sex: str | None, datasets: Sequence[xr.Dataset]) -> xr.Dataset:
    if len(datasets) > 1:
        raise InputError(f"{name} is rebuilt from one population, and {len(datasets)} are given.")
    experience = data.select(datasets[0], sex=sex)
    last_year = assumptions.get("jump_off", VERSIONS[name].jump_off) + 2

    def history_of(labels: dict[str, Any], part: xr.Dataset) -> xr.Dataset:
        cut, notes = _in_range(unpadded(part, experience), name, last_year)
        notes += shocks_of(experience.sel(age=cut.age.values, year=cut.year.values), labels, None).warn()
        history = _history(cut)
        return history.assign_attrs(noted(history.attrs, notes))

    return projector.mp_scale(combine(each_member(experience, history_of)), name, **assumptions)


def _history(experience: xr.Dataset) -> xr.Dataset:
    """One population's smoothed improvements, as a projection that is named for the population."""
    from ... import psplines

    cells = prepare(experience)
    with np.errstate(invalid="ignore"):
        crude_q = q_from_mu(cells.deaths / cells.exposure, cells.age_definition)
    # The SOA smooths log q. With q in the place of the death rate, the smoother's "log mu" is that.
    exposure = np.where(np.isnan(crude_q), 0, cells.exposure)
    variables = {"deaths": (GRID, np.nan_to_num(crude_q) * exposure), "exposure": (GRID, exposure)}
    as_rates = xr.Dataset(variables, {**cells.coords, "age": cells.ages, "year": cells.years}, dict(cells.attrs))
    fit = psplines.whittaker_henderson(
        judged(as_rates.assign_attrs(age_definition="last", exposure_type="central")),
        form="classical",
        weight_by="exposure",
        order=_ORDER,
        penalties=_PENALTIES,
        horizon=0,
        weights=cells.weights,
    )
    smoothed = single(fit).surface
    surface = smoothed.drop_vars("se").assign(log_mu=np.log(-np.log1p(-np.exp(smoothed.log_mu))))
    return projector.from_surface(surface, first_year=int(cells.years[0]), name=population_of(experience))


def _in_range(experience: xr.Dataset, name: str, last_year: int) -> tuple[xr.Dataset, list[str]]:
    ages, years = labels_of(experience, "age"), labels_of(experience, "year")
    used_ages = max(_AGES[0], ages[0]), min(_AGES[1], ages[-1], open_age_of(experience) - 1)
    source, first_year = source_of(experience), max(_FIRST_YEAR, years[0])
    if used_ages[0] > _AGES_NEEDED[0] or used_ages[1] < _AGES_NEEDED[1]:
        raise MissingData(f"{name} needs single ages 20-95 at least, and {source} has {used_ages[0]}-{used_ages[1]}.")
    if last_year > years[-1]:
        raise MissingData(
            f"{name} needs data to {last_year}, and {source} has {spans(years)}. To run its recipe on those, give "
            + either(f"{Option('jump_off_year', int(years[-1]) - 2)}.", f"[jump-off {years[-1] - 2}] in the name.")
        )
    departures = [f"ages are {used_ages[0]}-{used_ages[1]}, not 15-97"] if used_ages != _AGES else []
    departures += [f"the data starts in {first_year}, not {_FIRST_YEAR}"] if first_year != _FIRST_YEAR else []
    notes = [f"Departure from {name}'s recipe: {departure}." for departure in departures]
    notes += [f"Data to {years[-1]} is cut back to {last_year}."] if years[-1] > last_year else []
    return data.select(experience, ages=used_ages, years=(first_year, last_year)), notes
