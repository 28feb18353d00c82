"""Any projection by its name."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any

import xarray as xr

from ... import projector
from ...core import parallel
from ...core.errors import InputError, one_of
from ...core.fitting.randomness import Seed
from ...core.many_fits import each_fit
from ...core.unused import warn_unused
from ...core.wording import Option
from ...data.experience.selection import pick_sex
from ...data.reading.sheets import Source
from ...data.reading.vocabulary import parse_sex
from ...projector.earlier import CALIBRATED, COHORT_ENDS
from ...projector.us_scales import PUBLISHED, VERSIONS
from ..annual.recipes import recipe_named
from ..library import sheet_recipes
from ..library.cohort_recipe import cohort_from
from .grammar import Base, Minimum, Node, Splice, parse
from .scale_names import scale_name, scale_projection
from .version_names import Bracket, later_projection

_ONS_VARIANTS = {"p": "Principal", "h": "HLE", "l": "LLE"}
# Working Paper 27 names no country: its males are those of England, Wales and Northern Ireland.
_ONS_COUNTRIES = {"male": "EWNI", "female": "UK"}
SHIPPED, FROM_DATA = "shipped", "data"
NOT_A_COHORT = "only an interim cohort whose name gives no profile takes one"
NOT_A_COPY = "only MP-2021 is read from your own copy"
NOT_BOOTSTRAPPED = "only a Lee-Carter percentile is bootstrapped"


def project(
    name: str,
    experience: xr.Dataset | Sequence[xr.Dataset] = (),
    *,
    sex: str | None = None,
    ages: tuple[int, int] | None = None,
    knot_spacing: float | None = None,
    replicates: int = 1000,
    seed: Seed = 0,
    executor: parallel.Executor = None,
    progress: parallel.Progress = None,
    cohort_profile: str | None = None,
    scale: Source | xr.Dataset | None = None,
) -> xr.Dataset:
    """The projection that a CMI name stands for, as mortlab rebuilds it.

    Parameters
    ----------
    name : str
        Such as "CMI_2022_M [1.5%]", "PSAC_Male_ONS_EW_2005_97.5" or "Average(MC_LC)_1.5% minimum".
    experience : xarray.Dataset or sequence of them, optional
        For P-spline and Lee-Carter names: one dataset, or several to choose from by population. ONS names otherwise use
        the downloaded workbook. Names from CMI_2016 on are fitted to it if it is given, and otherwise use the shipped
        defaults. So is an MP scale, unless another part of the name takes the data.
    sex : {"male", "female"}, optional
        Keep this sex alone.
    ages : (int, int), optional
        The ages to fit, in place of a library recipe's. Every departure is listed in the result's `notes`.
    knot_spacing : float, optional
        The years between knots, in place of that recipe's.
    replicates : int, default 1000
        Those of the bootstrap behind a Lee-Carter percentile.
    seed : int or numpy.random.Generator, default 0
        Fixes that bootstrap.
    executor : int, str, dask Client or concurrent.futures.Executor, optional
        A number of local processes, a Dask scheduler's address, or what else runs the tasks. By default they run in
        turn.
    progress : callable, optional
        Called with the tasks done, and the tasks in all.
    cohort_profile : {"shipped", "calibrated", "data"}, optional
        An interim cohort's profile: by default mortlab's, from the CMI's pensioners; the curve that is calibrated to
        the library's annuities, or that of `experience`.
    scale : path, DataFrame or xarray.Dataset, optional
        Your copy of MP-2021, which pymort lacks.

    Returns
    -------
    xarray.Dataset
        `improvement` and `reduction_factor` (age, year); by `sex` too if the name has both and none is given.

    Raises
    ------
    InputError
        If the name cannot be read, or needs data that is not given.
    ConvergenceError
        If a fit does not converge.

    Examples
    --------
    >>> from mortlab import pipelines
    >>> pipelines.project("Average(MC_LC)_1.5% minimum").attrs["name"]
    '(50% Medium Cohort_50% Long Cohort)_1.5% minimum (reconstruction)'
    """
    datasets = [experience] if isinstance(experience, xr.Dataset) else list(experience)
    departures: dict[str, Any] = {"ages": ages, "knot_spacing": knot_spacing}
    run: dict[str, Any] = {"replicates": replicates, "seed": seed, "executor": executor, "progress": progress}
    tree = parse(name)
    if not needs_data(tree) and any(value is not None for value in departures.values()):
        raise InputError(f"{name} is not fitted to data by a library recipe, so has no ages or knots to change.")
    profile = _profile(tree, cohort_profile)
    if not needs_own_copy(tree):
        warn_unused(NOT_A_COPY, scale=scale)
    for_scales = datasets if has_mp_scale(tree) and not takes_data(tree) else []
    if not takes_data(tree) and profile != FROM_DATA and not for_scales:
        unless = f', unless cohort_profile="{FROM_DATA}"' * has_cohort(tree)
        warn_unused(f"{name} is not fitted to data{unless}", experience=bool(datasets))
    if not needs_bootstrap(tree):
        warn_unused(NOT_BOOTSTRAPPED, replicates=replicates != 1000, seed=seed != 0, executor=executor)

    @cache
    def build(node: Node) -> xr.Dataset:
        if isinstance(node, Minimum):
            return projector.minimum(build(node.of), node.rate)
        if isinstance(node, Splice):
            return projector.splice(build(node.first), build(node.then), after=node.after)
        if not isinstance(node, Base):
            parts = [build(part) for part in node.parts]
            return projector.blend(parts, node.shares) if parts[1:] else projector.percentage(parts[0], *node.shares)
        if node.kind == "library":
            model, own_sex, dataset, year, level = map(str, node.fields)
            recipe = sheet_recipes.find(f"{model}_{own_sex}_{dataset.upper().replace('ONS', 'ONS_EW')}", int(year))
            percentile = None if level.lower() == "central" else float(level)
            return sheet_recipes.rebuild_sheet(recipe, int(year), percentile, datasets, **departures, **run)
        if node.kind == "scale":
            spelt, own_sex, bracket = (field or "" for field in node.fields)
            return scale_projection(scale_name(spelt), bracket, own_sex or sex, for_scales, scale)
        if node.kind == "cohort":
            return _cohort(node, profile, datasets, sex)
        return _converged(node, sex, datasets) if node.kind == "cmi" else _without_data(node)

    each_fit((_spelt(base), partial(build, base)) for base in _bases(tree))
    projection = build(tree)
    return projection if sex is None else pick_sex(projection, sex, projection.attrs["name"])


def needs_data(node: Node) -> bool:
    """Whether any part of a name is fitted to experience."""
    return any(base.kind == "library" for base in _bases(node))


def takes_data(node: Node) -> bool:
    """Whether any part of a name is fitted to experience, or would be if it were given some."""
    versions = [recipe_named(str(base.fields[0])) for base in _bases(node) if base.kind == "cmi"]
    return needs_data(node) or any(recipe.is_later for recipe in versions)


def needs_bootstrap(node: Node) -> bool:
    """Whether any part of a name is a Lee-Carter percentile."""
    sheets = [[str(field).lower() for field in base.fields] for base in _bases(node) if base.kind == "library"]
    return any(model == "lc" and level != "central" for model, *_, level in sheets)


def has_cohort(node: Node) -> bool:
    """Whether any part of a name is an interim cohort projection whose profile the name leaves open."""
    return any(base.kind == "cohort" and not base.fields[2] for base in _bases(node))


def has_mp_scale(node: Node) -> bool:
    """Whether any part of a name is an MP scale, which data would rebuild."""
    return any(name in VERSIONS for name in _scales(node))


def needs_own_copy(node: Node) -> bool:
    """Whether any part of a name is a scale that pymort lacks."""
    return any(name not in PUBLISHED for name in _scales(node))


def _scales(node: Node) -> list[str]:
    return [scale_name(str(base.fields[0])) for base in _bases(node) if base.kind == "scale"]


def _bases(node: Node) -> Iterator[Base]:
    if isinstance(node, Base):
        yield node
    elif isinstance(node, Minimum):
        yield from _bases(node.of)
    else:
        for part in (node.first, node.then) if isinstance(node, Splice) else node.parts:
            yield from _bases(part)


def _spelt(base: Base) -> str:
    return "_".join(filter(None, base.fields)) or base.kind


def _profile(tree: Node, asked: str | None) -> str:
    if asked is not None:
        one_of("cohort_profile", asked, (SHIPPED, CALIBRATED, FROM_DATA))
    if not has_cohort(tree):
        warn_unused(NOT_A_COHORT, cohort_profile=asked)
        return SHIPPED
    return asked or SHIPPED


def _cohort(node: Base, profile: str, datasets: Sequence[xr.Dataset], sex: str | None) -> xr.Dataset:
    word, letter, calibrated = node.fields
    length = next(length for length in COHORT_ENDS if length[0] == str(word or letter)[0].lower())
    if calibrated or profile == CALIBRATED:
        return projector.interim_cohort(length, profile=CALIBRATED)
    return cohort_from(length, datasets, sex) if profile == FROM_DATA else projector.interim_cohort(length)


def _converged(node: Base, sex: str | None, datasets: Sequence[xr.Dataset]) -> xr.Dataset:
    version, letter, rate, sign, constant = (field or "" for field in node.fields)
    recipe = recipe_named(version)
    if not rate:
        raise InputError(f'There is no default long-term rate. Put one in the name, as in "{recipe.name}_M [1.5%]".')
    if rate.lower().startswith("advanced"):
        raise InputError(f"An Advanced name does not hold its tables. Give them with {Option('parameters')}.")
    addition = constant.lstrip("+") if sign != "-" else f"-{constant}".replace("--", "").replace("-+", "-")
    named_sex = letter or sex
    own_sex = parse_sex(named_sex) if named_sex else None
    if recipe.is_later:
        return later_projection(recipe, Bracket.parse(rate), addition or 0.0, own_sex, datasets)
    if ";" in rate:
        raise InputError(
            f"CMI_2009's name holds the long-term rate alone; S, A and W came with CMI_2016. Got [{rate}]."
        )
    return projector.converge(projector.cmi_2009_defaults(own_sex), rate, constant=addition or 0.0)


def _without_data(node: Base) -> xr.Dataset:
    fields = [field or "" for field in node.fields]
    if node.kind == "ons":
        year, sex, country, variant = fields
        group = f"{sex.capitalize()}_{country.upper() or _ONS_COUNTRIES[sex.lower()]}"
        return projector.ons_projection(int(year), group, _ONS_VARIANTS[variant[0].lower()])
    if node.kind == "92":
        return projector.series_92()
    return projector.flat(fields[0] if node.kind == "flat" else 0.0)
