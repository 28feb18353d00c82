"""Recorded settings, as a reader who has not seen mortlab's options would have them."""

import datetime as dt
import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ...core.datasets.initial_rates import IN_LOG_M, IN_Q
from ...core.parsing import percent
from ..annual.sample_basis import in_words
from ..models import MODELS

Wording = Callable[[Any], str]


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        value = [f"{str(key).replace('_', ' ')}: {_text(part)}" for key, part in value.items()]
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, [*value[:3], "...", value[-1]] if len(value) > 8 else value))
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _parts(form: str) -> Wording:
    """For a list of as many figures as the form has places."""

    def worded(value: Any) -> str:
        fits = isinstance(value, list | tuple) and len(value) == form.count("{}")
        return form.format(*map(_text, value)) if fits else _text(value)

    return worded


def _one_of(meanings: Mapping[str, str]) -> Wording:
    return lambda value: meanings.get(_text(value), _text(value))


def _rate(value: Any) -> str:
    return percent(value) if isinstance(value, int | float) else _text(value)


def _date(value: Any) -> str:
    return in_words(dt.date.fromisoformat(str(value)))


def _order(value: Any) -> str:
    """A penalty has one for each direction, and an index's time series has three."""
    is_series = isinstance(value, list | tuple) and len(value) == 3
    return _parts("ARIMA({}, {}, {}) time series" if is_series else "penalised differences: {} by age, {} by time")(
        value
    )


_SPAN, _BOTH_WAYS = _parts("{} to {}"), _parts("{} by age, {} by time")
_MODEL = _one_of(
    {spelt: f"{model.title} ({name.upper()})" for name, model in MODELS.items() for spelt in (name, name.upper())}
)
_WORDS: dict[str, tuple[str, Wording]] = {
    "name": ("Name", _text),
    "population": ("Population", _text),
    "source": ("Source of the data", _text),
    "checksum": ("Checksum of the source (SHA-256)", _text),
    "recipe": ("Recipe", _text),
    "model": ("Model", _MODEL),
    "method": ("Method", _MODEL),
    "formula": ("Formula", _text),
    "ages": ("Ages fitted", _SPAN),
    "years": ("Years fitted", _SPAN),
    "last_data_year": ("Last year of data", _text),
    "last_weighted_year": ("Last year that has weight", _text),
    "foundation_year": ("Foundation year", _text),
    "first_year": ("First year of the history", _text),
    "step_back": ("Years stepped back from the end of the data", _text),
    "timing_date": ("Date of the rates", _date),
    "age_definition": ("Ages are", lambda value: f"{value} birthday"),
    "convention": (
        "Timing of valuations",
        _one_of({"guide": "as the CMI_2009 user guide", "library": "as the CMI library"}),
    ),
    "convergence": (
        "What converges",
        _one_of(
            {IN_Q: "improvements in the chance of dying (q)", IN_LOG_M: "falls in the log of the death rate (log m)"}
        ),
    ),
    "level": ("Level of parameters", _text),
    "layout": ("Time is measured by", _one_of({"cohort": "year of birth", "period": "calendar year"})),
    "horizon": ("Years that the fit runs on", _text),
    "penalties": ("Penalties on roughness", _BOTH_WAYS),
    "criterion": ("Penalties chosen by", _one_of({"bic": "BIC", "aic": "AIC", "reml": "REML"})),
    "search": ("Search for the penalties", _one_of({"local": "the nearest minimum", "global": "the lowest minimum"})),
    "overdispersion": ("Allows for extra noise in the deaths", _text),
    "order": ("Order", _order),
    "degree": ("Degree of the splines", _text),
    "knot_spacing": ("Years between knots", _BOTH_WAYS),
    "age_knots": ("Knots by age", _text),
    "time_knots": ("Knots by time", _text),
    "form": ("Fitted by", _one_of({"poisson": "Poisson likelihood", "classical": "least squares on log rates"})),
    "weight_by": ("Cells are weighted by", _text),
    "smoothing": ("Smoothing (S)", _parts("level by age {}, trend by age {}, period {}, cohort {}")),
    "zero_cohorts": ("Cohort effects held at zero", _parts("up to age {}, and from age {}")),
    "cohort_zero_to_age": ("Cohort effects held at zero up to age", _text),
    "cohort_zero_oldest": ("Oldest cohorts held at zero", _text),
    "overlay_half_life": ("Half-life of the pandemic overlay, in years", _text),
    "drift": ("The period index keeps its trend", _text),
    "cohort_trend": ("The cohort index may have a trend", _text),
    "cohort_order": ("Forecast of the cohort index", _order),
    "jump_off": ("The forecast starts from", lambda value: f"the {value} rates"),
    "constant": ("Constant addition", _rate),
    "initial_addition": ("Initial addition (A)", _rate),
    "minimum": ("Minimum improvement", _rate),
    "labels": ("Names given to the parameters", _text),
    "to_year": ("Last year projected", _text),
    "held_after": ("Improvements are held level after", _text),
    "top_fitted_age": ("Oldest age fitted", _text),
}
# Attributes that hold further settings, as JSON.
_GROUPS = ("settings", "parameters")


def in_plain_words(settings: Mapping[Any, Any]) -> Iterator[tuple[str, str]]:
    """A name and a value for each setting. One that has no wording of its own is still shown."""
    for key, value in settings.items():
        if key in _GROUPS:
            yield from in_plain_words(json.loads(value) if isinstance(value, str) else value)
        elif key == "of":
            for source in value:
                yield "Made from", source["name"]
                yield from (
                    (f"{source['name']}: {name.lower()}", text) for name, text in in_plain_words(source["parameters"])
                )
        else:
            name, wording = _WORDS.get(key, (str(key).replace("_", " ").capitalize(), _text))
            yield name, wording(value)
