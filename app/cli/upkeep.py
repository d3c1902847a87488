"""`enbase backup`, `enbase restore` and `enbase prune`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from app.cli.opening import open_store

if TYPE_CHECKING:
    from app.services.backups import Copied


def _report(done: str, copied: "Copied") -> None:
    typer.echo(f"{done}, with {copied.versions} trained versions.")
    for name in copied.corrupt:
        typer.echo(f"Warning: the artifact of {name} was corrupt, and is left out.", err=True)


def backup(file: Annotated[Path, typer.Argument(dir_okay=False, help="The zip file to write.")]) -> None:
    """Write the database and the artifacts to one file. The service may go on running."""
    from app.services import backups

    _report(f"Backed up to {file}", backups.backup(open_store(existing=True), file.absolute()))


def restore(file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A backup.")]) -> None:
    """Fill an empty installation, on SQLite or PostgreSQL, from a backup of either."""
    from app.services import backups

    _report(f"Restored from {file}", backups.restore(open_store(), file))


def prune(
    keep: Annotated[int, typer.Option(min=0, help="Versions to keep of each, besides those in use.")] = 10,
    job_days: Annotated[int, typer.Option(min=7, max=36500, help="Days to keep jobs that have ended.")] = 90,
) -> None:
    """Delete old versions and jobs, but no backtest, and no version that serves or issued a forecast."""
    from app.services import jobs, recipes, versions

    store, deleted = open_store(existing=True), 0
    with store.transaction() as tx:
        forgotten = jobs.forget_old(tx, job_days)
        every = [(kind, name) for kind in get_args(recipes.Kind) for name in recipes.ids(tx, kind)]
    for kind, name in every:
        with store.transaction() as tx:
            deleted += len(versions.prune(tx, recipes.get(tx, kind, name), keep).deleted)
    typer.echo(f"Deleted {deleted} versions and {forgotten} jobs.")
