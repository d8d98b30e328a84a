"""Whatever is done to two events that share a store, no command changes, loses or keeps the wrong tape."""

import os

import pytest

from tests.custody.machine import explore, open_rig

SEED = 1
SEQUENCES = 20


@pytest.mark.skipif(not hasattr(os, "fork"), reason="each command runs in a fork, which this system lacks")
def test_random_sequences_keep_every_promise():
    with open_rig(SEED) as rig:
        explore(rig, SEQUENCES)
    if rig.failure:
        pytest.fail(rig.failure, pytrace=False)
    # Refusing everything would keep every promise too.
    for function in ("run", "rename", "withdraw", "review", "reingest", "import_aips", "verify"):
        assert rig.endings[function, "done"], f"{function} never succeeded"
    assert any(ending == "killed" for _, ending in rig.endings)
