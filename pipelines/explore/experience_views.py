"""From the controls of the second tab to the data as read, a fit and a refresh."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ... import pipelines
from .fields import Fields
from .script import File, Ref, Script, flags

SEXES = ("male", "female")
READING = {
    "sex": ("", *SEXES),
    "exposure": ("", "central", "initial", "january", "december"),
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


def loaded(files: Sequence[File], fields: Fields) -> Loaded:
    """The experience in some files; with none, the bundled Danish data."""
    options: dict[str, str | int | None] = {name: fields.choice(name, kinds) or None for name, kinds in READING.items()}
    options |= {"population": fields.text("population"), "columns": fields.text("columns")}
    options["open_age"] = fields.whole("open_age", "The open age", "100")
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


def fitted(data: Loaded, fields: Fields) -> Script:
    """A script that gives `fit`."""
    model, sex = fields.choice("model", pipelines.MODELS), fields.choice("sex", SEXES)
    ages = tuple(fields.wholes("ages", "The ages", "N-N", "55-89"))
    years = tuple(fields.wholes("years", "The years", "N-N", "1980-2019"))
    script = Script(data.script)
    script.run("cells", "data.select", Ref("experience"), sex=sex, ages=ages or None, years=years or None)
    script.run("fit", "pipelines.fit", model, Ref("cells"))
    spans = {name: "-".join(map(str, span)) or None for name, span in (("ages", ages), ("years", years))}
    script.command("fit", model, *data.as_arguments(sex), *flags(**spans, out="fit.xlsx"))
    return script


def refreshed(data: Loaded, fields: Fields, progress: Callable[[int, int], None] | None = None) -> Script:
    """A script that gives `refresh`."""
    options = {
        "recipe": fields.choice("recipe", pipelines.RECIPES),
        "last_year": fields.whole("last_year", "The last year", "2019"),
        "shock_years": "auto" if fields.ticked("shock_years") else None,
    }
    script = Script(data.script)
    script.run("refresh", "pipelines.refresh", Ref("experience"), unseen={"progress": progress}, **options)
    script.command("refresh", *data.as_arguments(), *flags(**options, out=folder_of(script)))
    return script


def folder_of(refresh: Script) -> str:
    """A name for its folder that no other data or settings share, so that a command never reads another run."""
    described = f"{refresh.python} {refresh['experience'].attrs.get('checksum')}"
    return f"run-{hashlib.sha256(described.encode()).hexdigest()[:8]}"
