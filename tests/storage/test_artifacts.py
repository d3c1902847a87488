import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.schemas.common import ID_PATTERN
from app.storage import artifacts


@given(st.from_regex(ID_PATTERN, fullmatch=True))
def test_an_id_becomes_a_safe_name_that_survives_case_folding(identifier):
    name = artifacts.folder_name(identifier)
    assert len(name) < 255 and not set(name) & set("./:\\") and name[0] != "_"
    assert (
        identifier == identifier.swapcase()
        or name.lower() != artifacts.folder_name(identifier.swapcase()).lower()
    )


@pytest.mark.parametrize("value", [pd.Timestamp(0), pd.Series([1]), np.array([object()]), {1, 2}])
def test_a_state_with_a_class_instance_is_not_written(value):
    with pytest.raises(TypeError, match="not plain"):
        artifacts.pack({}, {"inner": [value]}, b"")


def test_a_later_format_is_not_loaded(tmp_path):
    store = artifacts.Artifacts(tmp_path)
    files = artifacts.pack({"format_version": 99}, {"a": np.arange(3)}, b"")
    store.write(store.folder("model", "m", 1), files)
    with pytest.raises(artifacts.CorruptArtifactError, match="later release"):
        store.load(store.folder("model", "m", 1), artifacts.digest(files[artifacts.MANIFEST]))
