"""mortlab list."""


def list_names() -> None:
    """List the projections, base tables, models and recipes.

    \b
    Example:
      mortlab list
    """
    import dataclasses
    import textwrap

    from ....data.base_tables.loading import CORE_TABLES
    from ....data.sources import soa
    from ...annual.recipes import RECIPES
    from ...models import MODELS
    from ...names.families import projection_names
    from ..options.common import Modelling

    print("Projections. Any rate, percentage, last year or percentile may stand in place of those shown.")
    for family, names in projection_names().items():
        print(f"\n  {family}\n" + "\n".join(f"    {name}" for name in names))
    print(
        "\nBase tables. An x stands for M or F. Any pymort table id or file will also do.\n\n  "
        f"{', '.join(CORE_TABLES)}\n"
    )
    print(textwrap.fill(", ".join(soa.catalogue()), 100, initial_indent="  ", subsequent_indent="  "))
    print("\nModels, and the flags that each takes\n")
    for name, model in MODELS.items():
        options = [field.name for field in dataclasses.fields(Modelling) if field.name in model.options]
        flags = [f"--{option.replace('_', '-')}" for option in options + ["bootstrap"] * model.bootstraps]
        print(f"  {name:<5} {model.title}" + (f"\n          {' '.join(flags)}" if flags else ""))
    print("\nRecipes of a refresh\n\n" + "\n".join(f"  {name:<13} {recipe.title}" for name, recipe in RECIPES.items()))
