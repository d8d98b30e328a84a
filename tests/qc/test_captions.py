"""Caption files, as stations and people save them."""

import pytest

from avpack.qc.captions import first_with_text

pytestmark = pytest.mark.ffmpeg


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_captions_in_any_encoding_are_read(tmp_path, encoding):
    (path := tmp_path / "a.srt").write_bytes("1\n00:00:00,100 --> 00:00:01,000\nCafé\n".encode(encoding))
    assert "Café" in first_with_text([path], 60).decode()


def test_captions_timed_by_the_tapes_timecode_begin_with_the_copy(tmp_path, small_master):
    (path := tmp_path / "a.srt").write_text("1\n01:00:00,100 --> 01:00:01,000\nAt 01:00:00\n")
    assert b"00:00:00.100 --> 00:00:01.000\nAt 01:00:00" in first_with_text([path, small_master], 60)
    assert b"01:00:00.100" in first_with_text([path], 60, seconds=7200)
