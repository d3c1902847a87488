"""Making a fleet by copying one trained and scanned model with its meter, on SQLite.

Training and first scans of a whole fleet take hours. The copies have the same readings, but rows and
artifacts of their own, with bytes that differ, so that no cache serves one from another.
"""

import json
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from app.storage import artifacts


def _copy(database: sqlite3.Connection, table: str, where: str, **changed: Any) -> int:
    """Copy some rows with some columns changed. Gives the key of the last."""
    names = [name for _, name, *_ in database.execute(f"PRAGMA table_info({table})") if name != "pk"]
    targets = ", ".join(f'"{name}"' for name in names)
    sources = ", ".join(f":{name}" if name in changed else f'"{name}"' for name in names)
    copying = f"INSERT INTO {table} ({targets}) SELECT {sources} FROM {table} WHERE {where}"
    return database.execute(copying, changed).lastrowid or 0


def clone(data_dir: Path, original: str, names: list[str]) -> None:
    """Copy the installation's only model and meter."""
    store = artifacts.Artifacts(data_dir / "artifacts")
    with closing(sqlite3.connect(data_dir / "enbase.sqlite")) as database, database:
        [(meter_spec, model_spec, manifest, sha256)] = database.execute(
            "SELECT meters.spec, recipes.spec, manifest, sha256 FROM meters, recipes, versions"
        ).fetchall()
        folder = store.folder("model", original, 1)
        state, data = store.load(folder, sha256), (folder / artifacts.DATA).read_bytes()
        for number, name in enumerate(names, 1):
            spec, own = (
                json.loads(text.replace(f'"{original}"', f'"{name}"')) for text in (model_spec, manifest)
            )
            files = artifacts.pack(own, state | {"copy": number}, data)
            (target := store.folder("model", name, 1)).mkdir(parents=True)
            for file, content in files.items():
                (target / file).write_bytes(content)
            renamed = meter_spec.replace(f'"{original}"', f'"{name}"')
            meter = _copy(database, "meters", "pk = 1", id=name, spec=renamed)
            recipe = _copy(database, "recipes", "pk = 1", id=name, spec=json.dumps(spec))
            _copy(database, "readings", "meter = 1", meter=meter)
            _copy(database, "recipe_meters", "recipe = 1", recipe=recipe, meter=meter)
            stored = files[artifacts.MANIFEST]
            version = {"manifest": stored.decode(), "sha256": artifacts.digest(stored)}
            _copy(database, "versions", "recipe = 1", recipe=recipe, **version)
            for table in ("baselines", "watches", "anomalies"):
                _copy(database, table, "recipe = 1", recipe=recipe)
