"""FFmpeg's threads write heartbeats and complaints to one pipe, in any order."""

import subprocess

import pytest

from avpack.tools.heartbeat import Heartbeat
from avpack.tools.locate import FFMPEG

COMPLAINTS = [
    "[in#0 @ 0x55d0c0de1000] [error] Detected timecode is invalid",
    "[vist#0:0/ffv1 @ 0x55d0c0de2000] [dec:ffv1 @ 0x55d0c0de3000] [error] slice CRC mismatch 0, 1!",
]


def printed(source):
    command = [FFMPEG.path(), "-v", "error", "-f", "lavfi", "-i", source, "-f", "framecrc", "-"]
    return subprocess.check_output(command)


@pytest.mark.ffmpeg
@pytest.mark.parametrize("source", ["testsrc=s=16x16:r=10:d=0.3", "sine=r=8000:samples_per_frame=800:d=0.3"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_heartbeat_within_a_complaint_spoils_neither(source, newline):
    lines = printed(source).splitlines(keepends=True)
    said = "".join(complaint + newline for complaint in COMPLAINTS).encode()
    for place in range(len(said) + 1):
        for first in range(len(lines)):
            pieces = [*lines[:first], said[:place], lines[first], said[place:], *lines[first + 1 :]]
            heartbeat = Heartbeat()
            assert list(heartbeat.complaints(pieces)) == COMPLAINTS
            assert (heartbeat.frames, heartbeat.seconds) == (3, pytest.approx(0.3))


def test_a_complaint_is_placed_by_the_frames_before_it_and_a_last_one_needs_no_newline():
    *before, last = printed("testsrc=s=16x16:r=10:d=0.3").splitlines(keepends=True)
    heartbeat = Heartbeat()
    output = b"".join([*before, b"first\n", last, b"second"])
    letters = (output[place : place + 1] for place in range(len(output)))
    heard = [(said, round(heartbeat.seconds, 3)) for said in heartbeat.complaints(letters)]
    assert heard == [("first", 0.2), ("second", 0.3)]
