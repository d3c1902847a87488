"""Queries on recipes and their versions."""

from collections.abc import Collection, Sequence

from sqlalchemy import delete, insert, select, update

from app.storage.errors import RaceError
from app.storage.store import Tx
from app.storage.tables.recipes import ForecastRow, RecipeMeterRow, RecipeRow, VersionRow


def find(tx: Tx, kind: str, recipe_id: str) -> RecipeRow | None:
    """The model, project or process of that id."""
    return tx.session.scalar(select(RecipeRow).where(RecipeRow.kind == kind, RecipeRow.id == recipe_id))


def page(tx: Tx, kind: str, *, after: str | None = None, limit: int | None = None) -> Sequence[RecipeRow]:
    """The recipes of one kind in order of id."""
    query = select(RecipeRow).where(RecipeRow.kind == kind, RecipeRow.id > (after or ""))
    return tx.session.scalars(query.order_by(RecipeRow.id).limit(limit)).all()


def touch(tx: Tx, recipe: RecipeRow) -> None:
    """Lock and re-read a recipe, and mark what was computed from it as stale."""
    tx.session.flush()
    bump = update(RecipeRow).where(RecipeRow.pk == recipe.pk).values(revision=RecipeRow.revision + 1)
    if not tx.connection.execute(bump).rowcount:
        raise RaceError(f"The {recipe.kind} {recipe.id} was deleted in the meantime.")
    tx.session.refresh(recipe)


def set_meters(tx: Tx, pk: int, meters: Collection[int], *, named: bool) -> None:
    """Record which meters a recipe names, or else which its versions need."""
    tx.connection.execute(delete(RecipeMeterRow).filter_by(recipe=pk, named=named))
    if rows := [{"recipe": pk, "meter": meter, "named": named} for meter in set(meters)]:
        tx.connection.execute(insert(RecipeMeterRow), rows)


def find_version(tx: Tx, pk: int, number: int) -> VersionRow | None:
    """One version of a recipe."""
    return tx.session.get(VersionRow, (pk, number))


def versions(tx: Tx, pk: int, *, after: int = 0, limit: int | None = None) -> Sequence[VersionRow]:
    """A recipe's versions, oldest first."""
    query = select(VersionRow).where(VersionRow.recipe == pk, VersionRow.number > after)
    return tx.session.scalars(query.order_by(VersionRow.number).limit(limit)).all()


def versions_with_files(tx: Tx, pk: int) -> Sequence[VersionRow]:
    """A recipe's versions that have not been emptied, oldest first, as they are now."""
    query = select(VersionRow).filter_by(recipe=pk, emptied_at=None).order_by(VersionRow.number)
    return tx.session.scalars(query.execution_options(populate_existing=True)).all()


def versions_issued(tx: Tx, pk: int) -> set[int]:
    """The versions behind a model's issued forecasts."""
    return set(tx.session.scalars(select(ForecastRow.version).where(ForecastRow.recipe == pk).distinct()))


def all_versions(tx: Tx) -> set[tuple[str, str, int, str]]:
    """The kind, recipe id, number and SHA-256 of every version that has files."""
    query = select(RecipeRow.kind, RecipeRow.id, VersionRow.number, VersionRow.sha256).join(VersionRow)
    query = query.where(VersionRow.emptied_at.is_(None))
    return {(kind, name, number, sha256) for kind, name, number, sha256 in tx.connection.execute(query)}
