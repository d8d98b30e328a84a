"""Holds a master's header against what its format must be, and says what was assumed in its place."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from avpack.core.findings import Code, Finding
from avpack.core.rules import Rules
from avpack.qc.formats.frame_headers import Survey
from avpack.tools.media import Audio, Media
from avpack.tools.probe import rate_of_timestamps

# DPX's orientations from 1 on, each as a mirroring and the anticlockwise quarter turns that follow it.
_ORIENTATIONS = {
    1: (True, 0),
    2: (True, 2),
    3: (False, 2),
    4: (True, 1),
    5: (False, 3),
    6: (False, 1),
    7: (True, 3),
}
_NEARLY = 0.02


def sequence_rate(survey: Survey, name: str, rules: Rules, findings: list[Finding]) -> Fraction:
    """Return the frame rate of a sequence's headers, unless no film runs at that."""
    usual, (slowest, fastest) = _exact(rules.access.sequence_rate), rules.headers.film_rates
    if survey.rate and not slowest <= survey.rate <= fastest:
        findings.append(_other_rate(name, survey.rate, usual, "which is the usual one"))
        return usual
    return survey.rate or usual


def turned_as_stored(media: Media, survey: Survey, findings: list[Finding]) -> Media:
    """Return a sequence that is shown as its headers ask. FFmpeg passes their orientation over."""
    if not media.video or survey.orientation not in _ORIENTATIONS:
        return media
    mirrored, turns = _ORIENTATIONS[survey.orientation]
    message = (
        f"The frames of {media.path.name} say that they are stored turned or flipped (orientation "
        f"{survey.orientation}), so the access copy undoes that. Check that it is the right way up."
    )
    findings.append(Finding(Code.ASSUMED, message, milder="info", subject="orientation"))
    return replace(media, video=replace(media.video, mirrored=mirrored, quarter_turns=turns))


def with_likely_shape(media: Media, rules: Rules, findings: list[Finding], *, is_tape: bool) -> Media:
    """Return a television picture in the shape of one. Its pixels are never square, if it has come from tape."""
    video = media.video
    if (
        not video
        or video.pixel_aspect != 1
        or f"{video.width}x{video.height}" not in rules.headers.television
    ):
        return media
    is_stated = media.report["streams"][video.index].get("sample_aspect_ratio", "0:1") != "0:1"
    across, down = rules.headers.television_shape
    pixel_aspect = Fraction(across * video.height, down * video.width)
    if pixel_aspect == 1 or (is_stated and not is_tape):
        return media
    message = (
        f"{media.path.name} is {video.width}x{video.height}, and its header gives no television's shape. "
        f"It is taken to be {across}:{down}."
    )
    findings.append(Finding(Code.ASSUMED, message, milder="info", subject="shape"))
    return replace(media, video=replace(video, pixel_aspect=pixel_aspect))


def with_likely_rate(media: Media, rules: Rules, findings: list[Finding]) -> Media:
    """Return a file at a rate that its picture can have: by its timestamps, by its sound, or by its size."""
    video, limits = media.video, rules.headers
    if not video:
        return media
    standard = limits.television.get(f"{video.width}x{video.height}")
    slowest, fastest = limits.television_rates if standard else limits.rates
    if slowest <= video.rate <= fastest:
        return media
    frames = int(media.report["streams"][video.index].get("nb_frames", 0))
    sound = max((_seconds(media, track) for track in media.audio), default=0)

    def guesses() -> Iterator[tuple[float, bool, str]]:
        yield rate_of_timestamps(media, rules.limits.tool_seconds), False, "as its frames' own times say"
        yield frames / sound if sound else 0, True, "at which it is as long as its sound"

    usual = standard or rules.access.sequence_rate, True, "which is the usual one"
    guess, is_retimed, why = next((each for each in guesses() if slowest <= each[0] <= fastest), usual)
    nearest = min(limits.usual_rates, key=lambda each: abs(each - guess))
    rate = _exact(nearest if abs(nearest / guess - 1) < _NEARLY else guess)
    findings.append(_other_rate(media.path.name, video.rate, rate, why))
    if not is_retimed:
        return replace(media, video=replace(video, rate=rate))
    duration = float(frames / rate) if frames else sound or None
    return replace(
        media, video=replace(video, rate=rate, time_base=1 / rate), duration=duration, is_retimed=True
    )


def _seconds(media: Media, track: Audio) -> float:
    """An AVI gives only the number of its samples."""
    samples = (
        int(media.report["streams"][track.index].get("nb_frames", 0)) if track.codec.startswith("pcm_") else 0
    )
    return media.stream_seconds(track.index) or samples / track.rate


def _exact(rate: float) -> Fraction:
    ntsc = Fraction(round(rate) * 1000, 1001)
    return (
        ntsc if abs(ntsc - rate) < 0.005 < abs(round(rate) - rate) else Fraction(rate).limit_denominator(1001)
    )


def _other_rate(name: str, stated: Fraction, rate: Fraction, why: str) -> Finding:
    message = (
        f"The header of {name} gives {float(stated):g} frames a second, which cannot be right. It is taken to run "
        f"at {round(float(rate), 2):g}, {why}. Check the speed of the access copy."
    )
    return Finding(Code.ASSUMED, message, subject="rate")
