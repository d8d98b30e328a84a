"""How faults are weighed on a tape of two hours: two recordings, with a gap of ten minutes between them."""

import pytest

from avpack.core.findings import Code, Finding
from avpack.core.rules import load_rules
from avpack.core.stretches import Stretch
from avpack.package.record import Examination
from avpack.qc.advice import Programme, weighed
from avpack.report.reasons import reason

PROGRAMME = Programme([Stretch(0, 3600), Stretch(4200, 7800)], [0, 1000, 1200, 3600, 4200, 7800])


def advised(code, stretches, kind="analog-video", **more):
    rules = load_rules()
    findings = [Finding(code, "", "a.mkv", start, end, **more) for start, end in stretches]
    return weighed(Examination(True, ""), findings, PROGRAMME, rules.kinds[kind], rules), findings


@pytest.mark.parametrize(
    ("code", "stretches", "again"),
    [
        (Code.TRACKING_NOISE, [(t, t + 1) for t in range(0, 3600, 60)], False),
        (Code.TRACKING_NOISE, [(t, t + 1) for t in range(0, 3600, 5)], True),
        (Code.TRACKING_NOISE, [(50, 62)], True),
        (Code.TRACKING_NOISE, [(t, t + 2) for t in range(0, 300, 10)], True),
        (Code.TRACKING_NOISE, [(3594, 3600), (4200, 4206)], True),
        (Code.SILENT_CHANNEL, [(1000, 1200)], False),
        (Code.SILENT_CHANNEL, [(1100, 1300)], True),
        (Code.SILENT_CHANNEL, [(1200, 3600), (4200, 4300)], True),
        (Code.AUDIO_CLIPPING, [(1100, 1300)], False),
        (Code.AUDIO_CLIPPING, [(t, t + 5) for t in range(0, 7800, 20)], True),
        (Code.MUFFLED_SOUND, [(0, 7800)], False),
    ],
)
def test_the_longest_stretch_the_share_and_the_cuts(code, stretches, again):
    assert bool(advised(code, stretches)[0].changes) == again


def test_what_is_in_doubt_or_in_a_digital_tapes_own_numbers_is_never_captured_again():
    assert advised(Code.HUM, [(0, 7800)])[0].changes
    assert not advised(Code.HUM, [(0, 7800)], in_doubt=True)[0].changes
    assert not advised(Code.HUM, [(0, 7800)], "dv")[0].changes


def test_the_reason_leaves_out_the_gaps_and_names_the_longest_stretch():
    examination, findings = advised(Code.HUM, [(10, 70), (3000, 4800)])
    assert reason(findings, examination.changes, examination.affected, PROGRAMME.seconds) == (
        "The sound hums or buzzes for 21 minutes (18% of the programme). Look first at 0:50:00.0."
    )
