"""How a master differs from the house specification, and from its own soundtrack."""

from collections.abc import Iterator

from avpack.core.findings import Code, Finding
from avpack.qc.evidence import Evidence, NotChecked

_OF_SOUND = ("audio_codec", "audio_bits", "sample_rate", "channels")
_OF_FFV1 = ("slice_crcs", "slices", "ffv1_version")


def house_specification(evidence: Evidence) -> Iterator[Finding]:
    """Each property that has a value which the master's kind does not allow."""
    assert evidence.kind
    spec, found = evidence.kind.spec, evidence.technical
    differences = {}
    for key, allowed in spec.items():
        choices = [f"{choice:g}" if isinstance(choice, float) else str(choice) for choice in allowed]
        # A missing stream, or another codec, is said once and not for each of its properties.
        lead = "audio_codec" if key in _OF_SOUND else "video_codec"
        if key not in found and key != lead and (key in _OF_FFV1 or lead in spec):
            continue
        value = found.get(key, "none")
        if choices and not set(value.lower().split(", ")) <= {choice.lower() for choice in choices}:
            differences[f"{key}={value}"] = (
                f"{key.replace('_', ' ')}: expected {' or '.join(choices)}, found {value}"
            )
    if differences:
        message = (
            f"{evidence.name} is off the house specification ({'; '.join(differences.values())}). "
            "Check the station's settings."
        )
        yield Finding(Code.OFF_SPEC, message, count=len(differences), subject=" ".join(sorted(differences)))


def soundtrack_length(evidence: Evidence) -> Iterator[Finding]:
    """A reel and its separate sound should last equally long."""
    length = evidence.media.duration
    timed = [(each.path.name, each.duration) for each in evidence.soundtracks if each.duration]
    for number, (name, seconds) in enumerate(timed, 1):
        if length and abs(seconds - length) > 2 * evidence.limits.derivative.seconds:
            message = (
                f"The frames of {evidence.name} last {length:.1f} s at {evidence.rate:g} a second, and "
                f"{name} lasts {seconds:.1f} s. Check that no frames are missing, and the frame rate."
            )
            yield Finding(Code.OFF_SPEC, message, subject=f"soundtrack={number}")
    if not length or len(timed) < len(evidence.subject.soundtracks):
        raise NotChecked("the length of one of them is unknown")
