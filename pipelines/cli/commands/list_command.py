"""mortlab list."""


def list_names() -> None:
    """List the projections, base tables and models.

    \b
    Example:
      mortlab list
    """
    import textwrap

    from ....data.base_tables.loading import CORE_TABLES
    from ....data.sources import soa
    from ...models import MODELS
    from ...names.families import projection_names

    print("Projections. Any rate, percentage, last year or percentile may stand in place of those shown.")
    for family, names in projection_names().items():
        print(f"\n  {family}\n" + "\n".join(f"    {name}" for name in names))
    print(
        "\nBase tables. An x stands for M or F. Any pymort table id or file will also do.\n\n  "
        f"{', '.join(CORE_TABLES)}\n"
    )
    print(textwrap.fill(", ".join(soa.catalogue()), 100, initial_indent="  ", subsequent_indent="  "))
    print("\nModels\n\n" + "\n".join(f"  {name:<5} {about}" for name, (_, about) in MODELS.items()))
