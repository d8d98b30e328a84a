"""Two stores share one replica."""

import shutil
from pathlib import Path

import pytest

import avpack
from tests.helpers import done, found, write


@pytest.fixture
def stores(tmp_path):
    for store, names in (("A", ["a1", "a2"]), ("B", ["b1"])):
        for name in names:
            transfer = write(tmp_path / name, [f"{name}.txt"])
            done(avpack.ingest(transfer, tmp_path / store, options=avpack.Options(replicas=[tmp_path / "R"])))
    return tmp_path / "A", tmp_path / "R"


def names_in(store):
    return [item.name for item in avpack.list_aips(store, rebuild=True).items]


@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.parametrize("other_way_round", [False, True])
def test_the_other_stores_aips_are_left_alone(stores, repair, other_way_round):
    first, second = reversed(stores) if other_way_round else stores
    result = avpack.verify(first, repair=repair, options=avpack.Options(replicas=[second]))
    assert result.ok and found(result, "not-checked")[0].count == 1 and names_in(stores[0]) == ["a1", "a2"]


@pytest.mark.parametrize("moved", [False, True])
def test_its_own_aip_comes_back_though_the_store_has_forgotten_it(stores, moved):
    store, replica = stores
    shutil.rmtree(Path(avpack.list_aips(store).items[0].aip.path).parent)
    assert names_in(store) == ["a2"]
    if moved:
        store = store.rename(store.with_name("moved"))
    assert avpack.verify(store, repair=True, options=avpack.Options(replicas=[replica])).ok
    assert names_in(store) == ["a1", "a2"]
