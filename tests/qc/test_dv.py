import numpy as np
import pytest

import avpack
from avpack.qc.formats import dif
from scripts import media
from tests.helpers import codes, done, found, only

QUICK = avpack.Options(quick=True)


def check(path, options=QUICK):
    media.at_rest(path.parent)
    return only(avpack.check_quality(path, options=options))


@pytest.mark.ffmpeg
@pytest.mark.parametrize("options", [QUICK, None])
@pytest.mark.parametrize(
    ("clip", "concealed", "audio", "recorded"),
    [
        ("snowball", [1082, 1134, 675], [72, 90, 45], "2002-12-29 15:15:05"),
        ("sony_drop_frame", [1350], [90], None),
        ("sony_perfect", [0], [0], "2024-07-08 19:55:58"),
    ],
)
def test_real_clips_give_their_known_counts(data, clip, concealed, audio, recorded, options):
    path = data / "dv" / f"{clip}.dv"
    table = dif.read_frames([path.read_bytes()])
    assert (table["concealed"].tolist(), table["audio_errors"].tolist()) == (concealed, audio)
    item = done(avpack.check_quality(path, options=options))
    assert [sum(f.count for f in found(item, code)) for code in ("dv-concealed", "dv-audio-errors")] == [
        sum(concealed),
        sum(audio),
    ]
    assert item.details["recorded"] == (recorded and recorded[:10])
    assert recorded is None or recorded in found(item, "dv-recording")[0].message
    assert clip != "sony_perfect" or item.status == "ok"


def blocks_of(path, sequences=10):
    return np.fromfile(path, np.uint8).reshape(-1, sequences, 150, 80)


@pytest.mark.ffmpeg
@pytest.mark.parametrize("ending", [".dv", ".mov", ".avi"])
@pytest.mark.parametrize(("rate", "sequences", "frame"), [(media.NTSC, 10, 30), (media.PAL, 12, 25)])
def test_planted_damage_on_one_head(tmp_path, ending, rate, sequences, frame):
    raw = media.dv(tmp_path / "raw" / "a.dv", 1.5, "2001-06-09 10:30:00", rate)
    blocks = blocks_of(raw, sequences)
    blocks[frame : frame + 4, 1::2, 7:22, 3] |= 0xA0
    blocks[frame, :2, 6, 8:] = [0x80, 0x00] * 36
    blocks.tofile(raw)
    if ending != ".dv":
        media.ffmpeg("-i", raw, "-c", "copy", "-write_tmcd", 0, raw.with_suffix(ending))
    item = check(raw.with_suffix(ending))
    assert codes(item) == {"dv-concealed", "dv-audio-errors", "dv-one-head"}
    assert [(round(f.start, 1), f.count) for f in found(item, "dv-concealed")] == [
        (1, 4 * 15 * sequences // 2)
    ]
    assert found(item, "dv-audio-errors")[0].count == 2 and "odd" in found(item, "dv-one-head")[0].message


def test_a_second_recording_with_another_shape_rate_and_timecode(tmp_path):
    first = media.dv(tmp_path / "parts" / "1.dv", 1, "2003-07-04 14:10:00")
    second = blocks_of(media.dv(tmp_path / "parts" / "2.dv", 1, "1999-12-31 23:00:00"))
    for start in range(3, 78, 5):
        packs = second[:, :, 3:6, start : start + 5]
        packs[..., 2] = np.where(packs[..., 0] == 0x61, packs[..., 2] & 0xF8 | 2, packs[..., 2])
    audio = second[:, :, 6::16, 3:8]
    audio[..., 4] = np.where(audio[..., 0] == 0x50, audio[..., 4] | 2 << 3, audio[..., 4])
    (tmp_path / "in").mkdir()
    (tape := tmp_path / "in" / "a.dv").write_bytes(first.read_bytes() + second.tobytes())
    item = check(tape)
    assert [(round(f.start), f.message.split("made ")[1][:10]) for f in found(item, "dv-recording")] == [
        (0, "2003-07-04"),
        (1, "1999-12-31"),
    ]
    assert item.details["recorded"] == "1999-12-31"
    assert [round(f.start) for f in found(item, "dv-timecode-break")] == [1]
    changes = " ".join(f.message for f in found(item, "dv-format-change"))
    assert "4:3 to 16:9" in changes and "48 kHz to 32 kHz" in changes


def test_a_tape_may_change_system_at_any_frame(tmp_path):
    parts = [
        media.dv(tmp_path / f"{n}.dv", 0.2, "2001-06-09 10:30:00", rate).read_bytes()
        for n, rate in enumerate((media.NTSC, media.PAL))
    ]
    whole = parts[0] + parts[1] + parts[0]
    table = dif.read_frames(whole[start : start + 70_001] for start in range(0, len(whole), 70_001))
    assert table["pal"].tolist() == [0] * 6 + [1] * 5 + [0] * 6 and not table["concealed"].any()


def test_drop_frame_timecode_is_no_break(tmp_path):
    (tmp_path / "in").mkdir()
    sources = media.lavfi(media.scene("720x480", media.NTSC, 0.5), media.tone(0.6))
    media.ffmpeg(*sources, "-pix_fmt", "yuv411p", "-timecode", "00:00:59;25", tmp_path / "in" / "a.dv")
    item = check(tmp_path / "in" / "a.dv")
    assert item.status == "ok" and item.details["recorded"] is None


@pytest.mark.parametrize("ending", [".dv", ".mov"])
def test_zeros_in_place_of_dv_are_an_error(tmp_path, ending):
    raw = media.dv(tmp_path / "raw" / "a.dv", 1.5, "2001-06-09 10:30:00")
    if ending == ".mov":
        media.ffmpeg("-i", raw, "-an", "-c", "copy", "-write_tmcd", 0, raw.with_suffix(ending))
    with (tape := raw.with_suffix(ending)).open("r+b") as file:
        file.seek(30 * 120_000 + 50_000)
        file.write(bytes(4096))
    item = check(tape)
    assert codes(item) == {"decode-error"} and round(found(item, "decode-error")[0].start, 1) == 1


@pytest.mark.parametrize("cut", [0, 1000])
def test_a_tape_that_ends_in_another_system_is_not_cut_off(tmp_path, cut):
    rates = enumerate((media.PAL, media.NTSC))
    whole = b"".join(
        media.dv(tmp_path / f"{n}.dv", 0.23, "2001-06-09 10:30:00", r).read_bytes() for n, r in rates
    )
    (tape := tmp_path / "a.dv").write_bytes(whole[: len(whole) - cut])
    assert codes(check(tape), "error") == ({"truncated"} if cut else set())


def test_a_lost_sequence_is_an_error(tmp_path):
    whole = (tape := media.dv(tmp_path / "a.dv", 0.5, "2001-06-09 10:30:00")).read_bytes()
    tape.write_bytes(whole[:624_000] + whole[636_000:])
    assert "decode-error" in codes(check(tape))
