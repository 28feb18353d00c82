"""From the controls of the second tab to the data as read, a fit and a refresh."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .fields import Fields
from .script import File, Ref, Script, flags

# Each is a name, and never a formula.
MODELS = {
    "psac": "P-spline, age and cohort",
    "psap": "P-spline, age and year",
    "wh": "Whittaker-Henderson",
    "lc": "Lee-Carter",
    "rh": "Renshaw-Haberman",
    "apc": "Age-period-cohort",
    "cbd": "Cairns-Blake-Dowd",
    "m7": "M7",
    "plat": "Plat",
    "apci": "APCI",
}
SEXES = ("male", "female")
RECIPES = ("CMI_2009", *(f"CMI_{year}" for year in range(2016, 2024)), "mortlab_2024")
READING = {
    "sex": ("", *SEXES),
    "exposure": ("", "central", "initial", "january"),
    "age_definition": ("", "last", "nearest", "next"),
    "decimal": ("", "point", "comma"),
    "dash": ("", "zero", "missing"),
}


@dataclass(frozen=True)
class Loaded:
    """A script that gives `experience`, with its files and the flags that read them."""

    script: Script
    files: list[str]
    reading: list[str]
    sex: str | None

    def as_arguments(self, sex: str | None = None) -> list[str]:
        return [*self.files, *self.reading, *flags(sex=sex or self.sex)]

    def as_option(self) -> list[str]:
        return [*(word for file in self.files for word in flags(data=file)), *self.reading]


def loaded(files: Sequence[File], own: Fields) -> Loaded:
    """The experience in some files; with none, the bundled Danish data."""
    options: dict[str, str | int | None] = {name: own.choice(name, kinds) or None for name, kinds in READING.items()}
    options |= {"population": own.text("population"), "columns": own.text("columns")}
    options["open_age"] = own.whole("open_age", "The open age", "100")
    script = Script()
    if not files:
        script.run("denmark", "data.denmark")
    script.run("experience", "data.read", *(files or (Ref("denmark"),)), **options)
    sex = options.pop("sex")
    return Loaded(script, [file.shown for file in files], flags(**options), str(sex) if sex else None)


def checked(data: Loaded) -> Script:
    """A script that gives `findings` and `shocks`."""
    script = Script(data.script)
    script.run("findings", "data.check", Ref("experience"))
    script.run("shocks", "data.shock_years", Ref("experience"))
    script.command("check", *data.as_arguments(), "--findings")
    return script


def fitted(data: Loaded, own: Fields) -> Script:
    """A script that gives `fit`."""
    model, sex = own.choice("model", MODELS), own.choice("sex", SEXES)
    ages = tuple(own.wholes("ages", "The ages", "N-N", "55-89"))
    years = tuple(own.wholes("years", "The years", "N-N", "1980-2019"))
    script = Script(data.script)
    script.run("cells", "data.select", Ref("experience"), sex=sex, ages=ages or None, years=years or None)
    script.run("fit", "pipelines.fit", model, Ref("cells"))
    spans = {name: "-".join(map(str, span)) or None for name, span in (("ages", ages), ("years", years))}
    script.command("fit", model, *data.as_arguments(sex), *flags(**spans, out="fit.xlsx"))
    return script


def refreshed(data: Loaded, own: Fields, progress: Callable[[int, int], None] | None = None) -> Script:
    """A script that gives `refresh`."""
    options = {
        "recipe": own.choice("recipe", RECIPES),
        "last_year": own.whole("last_year", "The last year", "2019"),
        "shock_years": "auto" if own.ticked("shock_years") else None,
    }
    script = Script(data.script)
    script.run("refresh", "pipelines.refresh", Ref("experience"), unseen={"progress": progress}, **options)
    script.command("refresh", *data.as_arguments(), *flags(**options, out=folder_of(script)))
    return script


def folder_of(refresh: Script) -> str:
    """A name for its folder that no other data or settings share, so that a command never reads another run."""
    described = f"{refresh.python} {refresh['experience'].attrs.get('checksum')}"
    return f"run-{hashlib.sha256(described.encode()).hexdigest()[:8]}"
