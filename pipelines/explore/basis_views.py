"""The first tab's results. One set of settings makes the basis, the Python and the commands."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ...core import InputError
from .basis_controls import Controls, Settings
from .experience_views import Loaded
from .fields import Fields
from .script import Ref, Script, flags

LEVELS = ("50%", "80%", "90%", "95%", "99%")


@dataclass(frozen=True)
class Projected:
    """A script that gives `projection_<side>`, with its settings and any data that it is fitted to."""

    script: Script
    settings: Settings
    loaded: Loaded | None


def projected(controls: Controls, loaded: Loaded | None) -> Projected:
    side, settings, script = controls.side, controls.projection(loaded), controls.inputs(loaded)
    controls.basis(script, f"chosen_{side}", settings)
    script.run(f"projection_{side}", f"chosen_{side}.project")
    with suppress(InputError):
        script.run(f"components_{side}", "projector.components", Ref(f"projection_{side}"))
    return Projected(script, settings, loaded)


def valued(controls: Controls, projection: Projected) -> Script:
    """A script that gives `values_<side>`: with intervals if they can be had, and else with a warning of why not."""
    side, shared, script = controls.side, Fields(controls.values), Script(projection.script)
    ages = shared.wholes("ages", "The ages", "N(,N){0,19}", "60,65,70")
    if not ages:
        raise InputError("Give the ages to value, such as 60,65,70.")
    others = controls.valuation()
    settings = projection.settings | others
    may_be_fitted = controls.kind == "name" or controls.needs_data
    if may_be_fitted and not controls.opened and "spouse_base" not in others:
        # A new rate of interest need not wait for the fit again.
        controls.basis(
            script, f"basis_{side}", {"projection": Ref(f"projection_{side}"), "sex": settings["sex"]} | others
        )
    else:
        # The valuation warns again of whatever is true of the whole basis.
        script.warnings = controls.inputs(projection.loaded).warnings
        controls.basis(script, f"basis_{side}", settings)

    level: str | None = shared.choice("level", LEVELS)
    try:
        values = script.run(f"values_{side}", f"basis_{side}.value", ages, level=level)
    except InputError as lack:
        # A fault in the basis itself is met again here.
        values, level = script.run(f"values_{side}", f"basis_{side}.value", ages), None
        script.warnings.append(str(lack))
    if dims := [str(dim) for dim in values["annuity"].dims if dim != "age"]:
        raise InputError(f"The page shows one {' and '.join(dims)} at a time, and this basis has several.")
    # By now it is known to be a projection's name.
    if isinstance(name := settings.get("projection"), str) and os.path.exists(name):
        script.warnings.append(f"Run the commands and the Python in another folder: here {name} is also a file's name.")
    question = flags(ages=",".join(map(str, ages)), level=level)
    script.command("value", *question, *_words(controls, settings, projection.loaded, script))
    script.command(
        "project", *flags(out=f"{side}.xlsx"), *_words(controls, projection.settings, projection.loaded, script)
    )
    return script


def _words(controls: Controls, settings: Settings, loaded: Loaded | None, script: Script) -> list[str]:
    """The settings as a command takes them."""
    words = flags(**{key: value for key, value in settings.items() if key not in ("projection", "data")})
    if controls.opened:
        file = controls.opened.file.shown
        if taken_away := [key for key, value in settings.items() if value is None]:
            copy = str(Path(file).with_stem(f"{Path(file).stem}-without-{'-'.join(taken_away)}"))
            script.comment(f"No flag takes a setting away. Copy {file} to {copy}, and delete {', '.join(taken_away)}.")
            file = copy
        words = [*flags(basis=file), *words]
    words += loaded.as_option() if loaded else []
    name = flags(name=settings.get("projection"))[1:]
    return [*words, *(["--"] if name and name[0].startswith("-") else []), *name]


def compared(first: Script, second: Script, what: str) -> Script:
    """A script that gives `<what>_change`, which is B's projection or values less A's."""
    script = Script(first, second)
    script.run(f"{what}_change", "pipelines.difference", Ref(f"{what}_a"), Ref(f"{what}_b"))
    return script
