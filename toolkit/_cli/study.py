"""The `study` command."""

import click


@click.command()
def study() -> None:
    """Run a study."""
