"""From the controls of one basis to its projection and its values, and the difference between two."""

import re
from dataclasses import dataclass, field

from ... import data
from ...core import InputError
from .experience_views import RECIPES, SEXES, Loaded, folder_of
from .fields import Fields
from .script import File, Ref, Script, flags

VERSIONS = RECIPES[::-1]
LATER_VERSIONS = VERSIONS[:-1]
BY_NAME = "name"
SMOOTHINGS = ("", "6.5", "7", "7.5", "8")
LEVELS = ("50%", "80%", "90%", "95%", "99%")
KINDS = ("", "improvement", "reduction_factor")
TABLE_OPTIONS = ("date", "period", "sheet", "column")
BASE_TABLES = (
    *("S1PxA", "S1PxA_L", "S1PxA_H", "S1PxL", "S1NxA", "PCxA00", "PNxA00", "Ax00 Ult", "PxA92"),
    *("Pri-2012 Retiree", "RP-2014 Healthy Annuitant"),
)


@dataclass(frozen=True)
class Source:
    """A projection or initial rates of the user's own: in a file, or from the refresh in `script`."""

    label: str
    converges: bool
    file: File | None = None
    script: Script = field(default_factory=Script)


@dataclass(frozen=True)
class Shelf:
    """What the user has brought, by the keys that the browser knows it by. A file's is `key_of` it."""

    sources: dict[str, Source] = field(default_factory=dict)
    tables: dict[str, File] = field(default_factory=dict)


@dataclass(frozen=True)
class Projected:
    """A script that gives `projection_<side>`, and the words that choose that projection in a command."""

    script: Script
    words: list[str]


def key_of(file: File) -> str:
    """One name means one file, as it does in the commands that the page shows."""
    return f"file {file.shown}"


def source_in(file: File) -> Source:
    """A netCDF file says whether it holds initial rates. Any other file is taken as a projection."""
    has_rates = file.path.suffix.lower() == ".nc" and "age_period" in data.load(file.path)
    return Source(file.shown, has_rates, file)


def kind_of_source(key: str, shelf: Shelf) -> str:
    """Which of a basis's controls apply."""
    if key in shelf.sources:
        return "rates" if shelf.sources[key].converges else "file"
    return "later" if key in LATER_VERSIONS else "rates" if key in VERSIONS else BY_NAME


def projected(side: str, own: Fields, sex: str, shelf: Shelf, loaded: Loaded | None) -> Projected:
    """One side's projection. `loaded` is the data that a name is fitted to, if the user asks."""
    key = own.choice("projection", [*VERSIONS, BY_NAME, *shelf.sources])
    if key == BY_NAME:
        found = _named(side, own, sex, loaded)
    elif kind_of_source(key, shelf) == "file":
        found = _imported(side, own, sex, shelf.sources[key])
    else:
        found = _converged(side, own, sex, key, shelf.sources.get(key))
    return Projected(found.script, [*flags(sex=sex), *found.words])


def _named(side: str, own: Fields, sex: str, loaded: Loaded | None) -> Projected:
    name = own.text("name")
    if name is None:
        raise InputError("Type a projection's name, such as Medium Cohort_1% minimum.")
    script = Script(loaded.script) if loaded else Script()
    script.run(f"projection_{side}", "pipelines.project", name, experience=loaded and Ref("experience"), sex=sex)
    # With --data, a command would derive an interim cohort's profile, which this call has left alone.
    is_unused = any(warning.startswith("experience has no effect") for warning in script.warnings)
    words = loaded.as_option() if loaded and not is_unused else []
    return Projected(script, [*words, *(["--"] if name.startswith("-") else []), name])


def _imported(side: str, own: Fields, sex: str, source: Source) -> Projected:
    assert source.file is not None
    script, name, column = Script(), f"projection_{side}", own.text("column")
    options = {"sheet": own.text("sheet"), "kind": own.choice("kind", KINDS) or None}
    is_held = own.ticked("hold") or None
    script.run(name, "data.read_projection", source.file, column=column, hold_last_year=is_held, **options)
    _of_sex(script, name, name, sex, source)
    return Projected(script, [*flags(projection_column=column, hold_last_year=is_held, **options), source.file.shown])


def _converged(side: str, own: Fields, sex: str, key: str, source: Source | None) -> Projected:
    script, initial = Script(source.script) if source else Script(), f"initial_{side}"
    if source is None:
        smoothing = own.choice("smoothing", SMOOTHINGS) if key in LATER_VERSIONS else ""
        script.run(initial, "projector.default_rates", key, sex, smoothing=float(smoothing) if smoothing else None)
        words = [*flags(smoothing=smoothing or None), key]
    elif source.file is None:
        initial = _of_sex(script, initial, "refresh.initial", sex, source)
        words = flags(defaults=folder_of(source.script))
    else:
        script.run(initial, "data.read_initial_rates", source.file)
        _of_sex(script, initial, initial, sex, source)
        words = flags(defaults=source.file)

    rate, addition = own.percent("long_term", "the long-term rate"), own.percent("addition", "the initial addition")
    given_addition = None if addition == "0%" else addition
    periods = {
        f"period_{part}": own.whole(f"period_{part}", "A period of convergence", "20")
        for part in ("age_period", "cohort")
    }
    name = f"projection_{side}"
    script.run(name, "projector.converge", Ref(initial), rate, initial_addition=given_addition, **periods)
    script.run(f"components_{side}", "projector.components", Ref(name))
    spelt = ",".join("core" if years is None else str(years) for years in periods.values())
    given_periods = None if spelt == "core,core" else spelt
    return Projected(script, [*flags(long_term=rate, addition=given_addition, periods=given_periods), *words])


def _of_sex(script: Script, name: str, whole: str, sex: str, source: Source) -> str:
    """The name of one sex's part of an earlier result."""
    dataset = script[whole]
    if "sex" in dataset.coords and sex not in dataset["sex"].values:
        raise InputError(f"{source.label} has no {sex} rates.")
    if "sex" not in dataset.dims:
        return whole
    script.run(name, f"{whole}.sel", sex=sex)
    return name


def valued(side: str, own: Fields, shared: Fields, projection: Projected, shelf: Shelf) -> Script:
    """A script that gives `values_<side>`: with intervals if they can be had, and else with a warning of why not."""
    script, sex, date = Script(projection.script), shared.choice("sex", SEXES), shared.text("date") or ""
    ages = shared.wholes("ages", "The ages", "N(,N){0,19}", "60,65,70")
    if not ages:
        raise InputError("Give the ages to value, such as 60,65,70.")
    interest = own.percent("interest", "the rate of interest")
    words = _base_table(side, own, sex, shelf, script)
    words += flags(date=date, ages=",".join(map(str, ages)), interest=interest)

    name, basis = f"values_{side}", (Ref(f"projection_{side}"), Ref(f"base_{side}"))
    level, year = shared.choice("level", LEVELS), own.whole("last_data_year", "The last year of data", "2022")
    constants = _constants(side, own, script)
    lives = {"ages": ages, "date": date}
    try:
        error = constants and Ref(f"error_{side}")
        bounds = {"level": float(f"0.{level[:-1]}"), "error": error, "last_data_year": year}
        script.run(name, "pipelines.value_intervals", *basis, interest=interest, **lives, **bounds)
        words += flags(level=level, error=constants, last_data_year=year)
    except InputError as lack:
        # A fault in the basis itself is met again here.
        script.run(f"annuity_{side}", "valuation.annuity", *basis, interest=interest, **lives)
        script.run(f"expectation_{side}", "valuation.expectation", *basis, **lives)
        measures = {measure: Ref(f"{measure}_{side}") for measure in ("annuity", "expectation")}
        script.run(name, "xr.Dataset", measures, attrs=Ref(f"annuity_{side}.attrs"))
        script.warnings.append(str(lack))
    script.command("value", *words, *projection.words)
    script.command("project", *flags(out=f"{side}.xlsx"), *projection.words)
    return script


def _base_table(side: str, own: Fields, sex: str, shelf: Shelf, script: Script) -> list[str]:
    """The flags that choose the base table, which becomes `base_<side>`. Only a file takes options."""
    key = own.choice("base_table", [*BASE_TABLES, *shelf.tables])
    if key not in shelf.tables:
        script.run(f"base_{side}", "data.base_table", key, sex=sex)
        return flags(base=key)
    options = {name: own.text(f"base_{name}") for name in TABLE_OPTIONS}
    is_extended = own.ticked("extend_base") or None
    script.run(f"base_{side}", "data.base_table", shelf.tables[key], sex=sex, extend=is_extended, **options)
    spelt = {f"base_{name}": value for name, value in options.items()}
    return flags(base=shelf.tables[key], extend_base=is_extended, **spelt)


def _constants(side: str, own: Fields, script: Script) -> str | None:
    """The user's constants of forecast error, as the command takes them. They become `error_<side>`."""
    typed = (own.text("error") or "").replace(" ", "")
    if not typed:
        return None
    if not re.fullmatch(r"[0-9]*\.?[0-9]+,[0-9]*\.?[0-9]+", typed):
        raise InputError(f"The forecast error must be a level and a trend, like 0.022,0.008; got {typed!r}.")
    script.run(f"error_{side}", "pipelines.ForecastError", *map(float, typed.split(",")))
    return typed


def compared(first: Script, second: Script, what: str) -> Script:
    """A script that gives `<what>_change`, which is B's projection or values less A's."""
    script = Script(first, second)
    script.run(f"{what}_change", "pipelines.difference", Ref(f"{what}_a"), Ref(f"{what}_b"))
    return script
