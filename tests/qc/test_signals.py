"""Faults planted in generated pictures and sound are found where they are, and clean media raise nothing."""

import pytest

import avpack
from scripts import media
from scripts.media import NTSC, PAL, scene, tone
from tests.helpers import NAME, SMALL, codes, done, found

pytestmark = pytest.mark.ffmpeg
NOISE = "noise=alls=6:allf=t"


def spans(item, code):
    return [(finding.start, finding.end) for finding in found(item, code)]


def near(*expected):
    return [pytest.approx(span, abs=0.5) for span in expected]


def worn_picture(rate):
    """Bars 0-2, a dropout at 4, a freeze 6-8, black 10-12, and whites too bright 14-15."""
    frames = 30 if rate == NTSC else 25
    return (
        f"smptebars=192x144:{rate}:d=2,setsar=1[bars];{scene('192x144', rate, 14)}[scene];[bars][scene]concat,"
        "drawbox=c=black:t=fill:enable='between(t,10,12)',lutyuv=y='min(val+90,254)':enable='between(t,14,15)',"
        f"{NOISE},{media.streaks(4, 4.2)},split[a][b];[a][b]freezeframes={6 * frames}:{8 * frames}:{6 * frames}"
    )


def assert_picture_faults(item, dropouts=((4, 4.2),)):
    assert codes(item) - {"dropout"} == {"freeze", "black", "out-of-range"}
    assert spans(item, "bars") == near((0, 2))
    assert spans(item, "dropout") == near(*dropouts)
    assert spans(item, "freeze") == near((6, 8))
    assert spans(item, "black") == near((10, 12))
    assert spans(item, "out-of-range") == near((14, 15))


@pytest.mark.parametrize(("bits", "rate"), [(10, NTSC), (8, PAL), (8, NTSC), (10, PAL)])
def test_picture_faults(tmp_path, rules, bits, rate):
    master = media.ffv1(tmp_path / "item" / f"{NAME}.mkv", worn_picture(rate), tone(16), bits)
    media.at_rest(master.parent)
    assert_picture_faults(done(avpack.check_quality(master, options=rules(SMALL + "video_bits = []"))))


@pytest.mark.parametrize("wrapped", [False, True])
def test_quick_reads_the_report_that_came_with_the_item(tmp_path, rules, wrapped):
    sound = "aevalsrc='0.3*sin(2765*t)*not(between(t,3,6))+2*between(t,9,9.01)':c=stereo:s=48000:d=16"
    master = media.ffv1(tmp_path / "item" / f"{NAME}.mkv", worn_picture(NTSC), sound)
    report = media.qctools_report(master, master.with_name(f"{NAME}.mkv.qctools.xml.gz"))
    if wrapped:
        attach = ("-attach", report, "-metadata:s:t", "mimetype=application/x-gzip")
        media.ffmpeg(
            "-i",
            master,
            "-an",
            "-s",
            "72x72",
            "-c:v",
            "mjpeg",
            *attach,
            master.with_name(f"{NAME}.mkv.qctools.mkv"),
        )
        report.unlink()
    item = done(avpack.check_quality(media.at_rest(master.parent), options=rules(SMALL, quick=True)))
    assert spans(item, "silence") == near((3, 6)) and spans(item, "audio-clipping") == near((9, 9))
    assert_picture_faults(
        avpack.ItemResult("", tuple(f for f in item.findings if f.code not in ("silence", "audio-clipping"))),
        dropouts=(),  # no value of a report shows them
    )
    assert {check.name for check in item.checks if not check.ran} >= {
        "decoding",
        "supplied frame hashes",
        "dropouts",
    }


def test_sound_faults_on_every_track(tmp_path, rules):
    wave = "0.3*sin(2765*t)"
    first = f"aevalsrc='{wave}*not(between(t,1,4))|{wave}*not(between(t,1,4))*if(between(t,6,8),-1,1)':s=48000:d=10"
    second = f"aevalsrc='{wave}*if(between(t,5,5.3),9,1)|0':s=48000:d=10"
    master = tmp_path / "item" / f"{NAME}.mkv"
    master.parent.mkdir()
    maps = ("-map", 0, "-map", 1, "-map", 2, "-pix_fmt", "yuv422p10le")
    media.ffmpeg(
        *media.lavfi(scene("96x72", NTSC, 10), first, second), *maps, *media.FFV1, "-c:a", "pcm_s24le", master
    )
    item = done(avpack.check_quality(media.at_rest(master.parent), options=rules(SMALL)))
    assert codes(item) == {"silence", "audio-phase", "audio-clipping", "silent-channel"}
    assert spans(item, "silence") == near((1, 4)) and spans(item, "audio-phase") == near((6, 8))
    assert spans(item, "audio-clipping") == near((5, 5.3))
    assert "Channel 2 on track 2" in found(item, "silent-channel")[0].message


def clean_ntsc(folder):
    return media.ffv1(folder / "a.mkv", f"{scene('720x486', NTSC, 1.2)},{NOISE}", tone(1.2))


def clean_pal(folder):
    return media.ffv1(folder / "a.mkv", f"testsrc2=720x576:{PAL}:d=1.2", tone(1.2))


def clean_dv(folder):
    return media.dv(folder / "a.dv", 2.2, "2001-06-09 10:30:00", PAL)


def full_range_silent_film(folder):
    picture = f"{scene('320x240', '18', 3)},format=yuv422p10le,lutyuv=y='clip((val-300)*2,0,1023)'"
    media.ffmpeg(
        *media.lavfi(picture, "anullsrc=d=3"), "-c:v", "prores", "-c:a", "pcm_s24le", folder / "a.mov"
    )
    return folder / "a.mov"


def mono_cassette(folder):
    media.ffmpeg(*media.lavfi(tone(3, 96000)), "-ac", 1, "-c:a", "pcm_s24le", folder / "a.wav")
    return folder / "a.wav"


@pytest.mark.parametrize("make", [clean_ntsc, clean_pal, clean_dv, full_range_silent_film, mono_cassette])
def test_clean_media_raise_no_warning(tmp_path, make):
    (tmp_path / "in").mkdir()
    master = make(tmp_path / "in")
    media.at_rest(master.parent)
    item = done(avpack.check_quality(master, out=tmp_path / "out"))
    assert item.status == "ok", item.findings
    assert {path.name for path in (tmp_path / "out" / "a").iterdir()} == {
        "a.framemd5", f"{master.name}.qctools.xml.gz", "a_QC_output_graphs.jpeg"
    }  # fmt: skip
    assert list(master.parent.iterdir()) == [master]


def test_a_title_on_black_is_not_black_but_a_caption_line_does_not_hide_it(tmp_path, rules):
    picture = (
        f"color=black:192x144:{NTSC}:d=4,drawbox=0:1:60:1:white:fill,"
        f"drawbox=60:60:70:14:white:fill:enable='gte(t,2)',{NOISE}"
    )
    master = media.ffv1(tmp_path / "in" / "a.mkv", picture, tone(4))
    media.at_rest(master.parent)
    assert spans(done(avpack.check_quality(master, options=rules(SMALL))), "black") == near((0, 2))


def test_a_bad_tape_gives_a_ranked_summary(tmp_path, rules):
    picture = f"{scene('96x72', NTSC, 60)},drawgrid=x=-1:w=iw*2:h=9:c=0xdddddd:t=1:enable='eq(mod(n,30),15)'"
    master = media.ffv1(tmp_path / "in" / "a.mkv", picture, tone(60))
    media.at_rest(master.parent)
    dropouts = found(done(avpack.check_quality(master, options=rules(SMALL))), "dropout")
    assert len(dropouts) == 11 and sum(finding.count for finding in dropouts) == 60


def test_a_master_off_the_specification_says_what_was_expected_and_found(tmp_path):
    master = media.ffv1(
        tmp_path / "in" / f"{NAME}.mkv", scene("720x486", NTSC, 0.2), tone(0.2, 44100), 8, ("-slicecrc", "0")
    )
    media.at_rest(master.parent)
    item = done(avpack.check_quality(master, options=avpack.Options(quick=True)))
    (finding,) = found(item, "off-spec")
    for said in (
        "video bits: expected 10, found 8",
        "slice crcs: expected yes, found no",
        "expected 48000, found 44100",
    ):
        assert said in finding.message
    assert [check.ran for check in item.checks if check.name == "slice CRCs"] == [False]


def test_mediaconch_policies(tape, tmp_path, data, rules, monkeypatch):
    passing = tmp_path / "ffv1.xml"
    passing.write_text(
        '<policy type="and" name="p">'
        '<rule name="r" value="Format" tracktype="Video" occurrence="*" operator="=">FFV1</rule></policy>'
    )
    package = done(avpack.restructure(tape, tmp_path / "out")).package
    for subject in (tape, package):
        assert (
            done(avpack.check_quality(subject, options=rules(SMALL, quick=True, policies=[passing]))).status
            == "ok"
        )
        policies = sorted((data / "policies").iterdir())
        item = done(avpack.check_quality(subject, options=rules(SMALL, quick=True, policies=policies)))
        assert len(found(item, "off-spec")) == 2  # the third does not look at the frame size
    monkeypatch.setenv("AVPACK_MEDIACONCH", "absent")
    item = done(avpack.check_quality(tape, options=rules(SMALL, quick=True, policies=[passing])))
    assert (
        codes(item) == {"tool-missing"}
        and not next(c for c in item.checks if c.name == "policy ffv1.xml").ran
    )
