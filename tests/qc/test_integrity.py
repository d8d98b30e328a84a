import re
import shutil
import subprocess
from pathlib import Path

import pytest

import avpack
from scripts import media
from scripts.media import NTSC, scene, tone
from tests.helpers import NAME, SMALL, amd_of, codes, done, ffprobe, flip, found, mets_of, only, write, xpath

pytestmark = pytest.mark.ffmpeg


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    """Six seconds whose frames are all about one size, so that a place in the file is a place in time."""
    return media.ffv1(
        tmp_path_factory.mktemp("noisy") / "n.mkv",
        f"{scene('192x144', NTSC, 6)},noise=alls=9:allf=t",
        tone(6),
    )


@pytest.fixture
def master(drive, noisy):
    (drive / NAME).mkdir()
    return Path(shutil.copy(noisy, drive / NAME / f"{NAME}.mkv"))


@pytest.fixture
def check(rules):
    return lambda master, quick=False: only(
        avpack.check_quality(
            media.at_rest(master.parent),
            options=rules(SMALL + "video_bits = []\ncontainer = []\naudio_codec = []", quick=quick),
        )
    )


def edit_hashes(master, change, pixel_format="yuv422p10le"):
    path = media.framemd5(master, master.with_suffix(".framemd5"), pixel_format)
    lines = path.read_text().splitlines()
    header = [line for line in lines if line.startswith("#")]
    path.write_text("\n".join([*header, *change(lines[len(header) :]), ""]))
    return path


def flip_in_packet(path, stream, seconds):
    packets = ffprobe("-select_streams", stream, "-show_packets", path)["packets"]
    packet = next(packet for packet in packets if float(packet["pts_time"]) >= seconds)
    flip(path, (int(packet["pos"]) + int(packet["size"]) // 2) / path.stat().st_size)


@pytest.mark.parametrize("quick", [False, True])
@pytest.mark.parametrize("codec", ["flac", "pcm_s24le"])
def test_a_flipped_bit_in_the_sound_is_placed(master, check, codec, quick):
    media.ffmpeg("-i", master, "-c:v", "copy", "-c:a", codec, master.with_name("new.mkv"))
    master.with_name("new.mkv").replace(master)
    flip_in_packet(master, "a", 4)
    findings = found(check(master, quick), "decode-error")
    assert [finding.start for finding in findings] == [pytest.approx(4, abs=0.5)]


@pytest.mark.parametrize("quick", [False, True])
def test_a_bad_slice_crc_is_placed(master, check, quick):
    flip_in_packet(master, "v", 3)
    (finding,) = found(check(master, quick), "decode-error")
    assert finding.start == pytest.approx(3, abs=0.5) and finding.count == 1 and finding.file == str(master)


def test_quick_checks_slice_crcs_in_other_containers(master, check):
    media.ffmpeg("-i", master, "-c:v", "copy", "-an", mov := master.with_suffix(".mov"))
    master.unlink()
    assert check(mov, True).status == "ok"
    flip(mov)
    assert codes(check(mov, True)) == {"decode-error"}


@pytest.mark.parametrize("quick", [False, True])
@pytest.mark.parametrize("ending", [".mkv", ".mov", ".avi", ".wav", ".dv"])
def test_a_cut_off_file(master, check, ending, quick):
    cut = master.with_suffix(ending)
    if ending == ".dv":
        media.dv(cut, 0.4, "2001-06-09 10:30:00")
    elif ending != ".mkv":
        media.ffmpeg("-i", master, "-c:v", "copy", "-c:a", "pcm_s24le", cut)
    content = cut.read_bytes()
    master.unlink()
    cut.write_bytes(content[: len(content) // 2 + 7])
    (finding,) = found(check(cut, quick), "truncated")
    if ending == ".mkv" and not quick:
        assert finding.start == pytest.approx(3, abs=0.5)


def test_a_capture_that_was_never_closed(master, check):
    media.ffmpeg("-i", master, "-c", "copy", "-live", 1, master.with_name("live.mkv"))
    master.with_name("live.mkv").replace(master)
    assert "never closed" in found(check(master, True), "truncated")[0].message


def test_a_file_that_is_no_media(master, check):
    master.write_bytes(b"not a tape" * 500)
    item = check(master)
    assert codes(item) == {"decode-error"} and not any(c.ran for c in item.checks)


def test_a_framemd5_mismatch_names_the_frames(master, check):
    edit_hashes(
        master,
        lambda rows: [row[:-32] + "0" * 32 if n in (60, 61, 62) else row for n, row in enumerate(rows)],
    )
    item = check(master)
    (finding,) = found(item, "framemd5-mismatch")
    assert "60-62" in finding.message and (finding.count, round(finding.start)) == (3, 2)


@pytest.mark.parametrize("pixel_format", ["uyvy422", "yuv422p"])
def test_an_eight_bit_capture_is_compared_as_it_was_hashed(master, check, pixel_format):
    media.ffv1(master, scene("192x144", NTSC, 1), tone(1), 8)
    edit_hashes(master, list, pixel_format)
    item = check(master)
    assert item.status == "ok" and next(c for c in item.checks if c.name == "supplied frame hashes").ran


def test_a_framemd5_with_sound_rows_crlf_and_another_clock(master, check):
    path = master.with_suffix(".framemd5")
    media.ffmpeg(
        "-i",
        master,
        "-map",
        "0:a",
        "-map",
        "0:v",
        "-enc_time_base:v",
        "1:1000",
        "-fps_mode",
        "passthrough",
        "-f",
        "framemd5",
        path,
    )
    path.write_bytes(re.sub("#sar.*", "#sar 0: 0/1", path.read_text()).replace("\n", "\r\n").encode("utf-16"))
    item = check(master)
    assert item.status == "ok" and next(c for c in item.checks if c.name == "supplied frame hashes").ran


def test_a_gap_that_the_muxer_filled_is_dropped_frames_and_no_mismatch(master, check):
    edit_hashes(master, lambda rows: rows[:90] + rows[93:])
    item = check(master)
    assert codes(item) == {"dropped-frames"}
    assert [(round(f.start), f.count) for f in found(item, "dropped-frames")] == [(3, 3)]


@pytest.mark.parametrize("with_hashes", [True, False])
def test_a_gap_in_the_master_itself(master, check, with_hashes):
    media.ffv1(
        master,
        f"{scene('96x72', NTSC, 3)},select='not(between(n,30,34))'",
        tone(3),
        extra=("-fps_mode", "passthrough"),
    )
    if with_hashes:
        edit_hashes(master, list)
    item = check(master)
    assert codes(item) == {"dropped-frames"} and [(round(f.start), f.count) for f in item.findings] == [
        (1, 5)
    ]


def test_a_master_shorter_than_its_framemd5_and_the_reverse(master, check):
    edit_hashes(master, lambda rows: rows[:100])
    assert found(check(master), "checksum-unreadable")[0].count == 80
    media.ffmpeg("-i", master, "-t", 2, "-c", "copy", master.with_name("short.mkv"))
    master.with_name("short.mkv").replace(master)
    assert found(check(master), "framemd5-mismatch")[0].count == 40


@pytest.mark.parametrize("content", ["", "#tb 0: 1/25\n", "garbage\n"])
def test_a_framemd5_without_rows_is_never_a_pass(master, check, content):
    master.with_suffix(".framemd5").write_text(content)
    item = check(master)
    assert codes(item) == {"checksum-unreadable"}
    assert not next(c for c in item.checks if c.name == "supplied frame hashes").ran


def test_vrecords_logs(master, check):
    lost = "[decklink @ 0x7f] Frame received (#{}) - {} - Frames dropped 1\n"
    log = (
        lost.format(31, "No input signal detected")
        + lost.format(91, "Input returned")
        + "Decklink input buffer overrun!\n"
    )
    settings = "vrecord version: 1\n\nPTS_DISCONTINUITY: 120-122 150\nDecklink input buffer overrun: No\n"
    write(master.parent, {f"{NAME}_vrecord_input.log": log, f"{NAME}_capture_options.log": settings})
    item = check(master, True)
    assert [(round(f.start), round(f.end), f.count) for f in found(item, "signal-loss")] == [(1, 3, 60)]
    assert [(f.start and round(f.start), f.count) for f in found(item, "dropped-frames")] == [
        (None, 1),
        (4, 3),
        (5, 1),
    ]


@pytest.mark.parametrize(
    ("options", "said"),
    [(("-t", "4"), "lasts 4.0 s"), (("-an",), "no sound"), (("-af", "volume=0"), "silent")],
)
def test_an_access_copy_that_does_not_match(master, check, options, said):
    media.access_copy(master, master.with_suffix(".mp4"), *options)
    item = check(master)
    assert codes(item) == {"derivative-mismatch"} and said in item.findings[0].message


def test_a_damaged_supplied_report_is_kept_and_named(master, check):
    write(master.parent, {f"{NAME}.mkv.qctools.xml.gz": b"\x1f\x8b\x08 cut"})
    assert codes(check(master)) == codes(check(master, True)) == {"sidecar-unreadable"}


def test_an_error_holds_the_item_until_someone_accepts_it(master, tmp_path, rules):
    flip(master)
    media.at_rest(master.parent)
    held = only(avpack.run(master.parent, tmp_path / "out", options=rules(SMALL)))
    assert held.status == "failed" and not held.aip and not avpack.list_aips(tmp_path / "out" / "store").items
    assert only(avpack.ingest(held.package, tmp_path / "out" / "store")).aip is None
    stored = done(
        avpack.run(master.parent, tmp_path / "out", options=rules(SMALL, accept=[NAME], operator="R. Vale"))
    )
    (event,) = xpath(amd_of(mets_of(stored.aip.path), ".mkv"), ".//p:event[p:eventType='acceptance']")
    assert "decode-error" in xpath(event, ".//p:eventOutcomeDetailNote/text()")[0]
    assert "R. Vale" in xpath(event, ".//p:linkingAgentIdentifierValue/text()")
    assert (
        done(avpack.run(master.parent, tmp_path / "out", options=rules(SMALL))).status
        == stored.status
        == "warning"
    )


def test_qc_of_a_changed_package_says_where_and_records_nothing(master, tmp_path, rules):
    package = Path(done(avpack.restructure(media.at_rest(master.parent), tmp_path / "out")).package)
    flip(package / "objects" / master.name)
    before = sorted(package.rglob("*"))
    assert codes(only(avpack.check_quality(package, options=rules(SMALL)))) == {
        "checksum-mismatch",
        "decode-error",
    }
    assert sorted(package.rglob("*")) == before


@pytest.mark.parametrize("quick", [False, True])
def test_slice_crcs_are_checked_after_a_rewrap_by_mkvmerge(master, check, quick):
    subprocess.run(["mkvmerge", "-q", "-o", master.with_name("new.mkv"), master], check=True)
    master.with_name("new.mkv").replace(master)
    intact = check(master, quick)
    assert intact.status == "ok" and next(c for c in intact.checks if c.name == "slice CRCs").ran
    flip_in_packet(master, "v", 3)
    assert [round(finding.start) for finding in found(check(master, quick), "decode-error")] == [3]


@pytest.mark.parametrize("quick", [False, True])
@pytest.mark.parametrize("size", [40, 700, 1000, 5000])
def test_a_master_cut_in_its_headers_beside_its_report(master, check, size, quick):
    media.qctools_report(master, master.with_name(f"{master.name}.qctools.xml.gz"))
    master.write_bytes(master.read_bytes()[:size])
    assert {"truncated"} <= codes(check(master, quick), "error") <= {"truncated", "decode-error"}
