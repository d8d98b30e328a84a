"""Follows a capture while it grows, and tells when a lasting fault begins and when it ends."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from avpack.core.qc_rules import FollowLimits
from avpack.core.text import timecode
from avpack.qc.samples import Sample, Sampler, Symptom

_FAULTS = {
    Symptom.CLOG: "a head is clogged, since about {}. Stop the tape, clean the heads, and capture again.",
    Symptom.TRACKING: "a band of tracking noise crosses the picture, since about {}. Set the tracking.",
    Symptom.LOST: "the picture is lost since about {}, but not the sound. Check the video cable, and clean the heads.",
    Symptom.DEAD: "one channel of the sound is silent, since about {}. Check the audio cables.",
    Symptom.BLANK: "the programme seems to be over. The tape has been blank since about {}.",
}
_ENDINGS = {
    Symptom.CLOG: "the head clog has ended, at about {}.",
    Symptom.TRACKING: "the tracking noise has ended, at about {}.",
    Symptom.LOST: "the picture is back, at about {}.",
    Symptom.DEAD: "the silent channel is back, at about {}.",
    Symptom.BLANK: "the programme goes on after all, at about {}.",
}


@dataclass(frozen=True)
class News:
    """Something that the person at the station should know now."""

    symptom: Symptom
    is_over: bool
    text: str


@dataclass
class _Course:
    """The samples in a row that have shown one symptom, and those since that have not."""

    shown: list[float] = field(default_factory=list)
    clear: list[float] = field(default_factory=list)
    is_told: bool = False


class Follower:
    """Samples the end of one growing master at even steps of the tape's own time, and closer while in doubt."""

    def __init__(self, sampler: Sampler, limits: FollowLimits, sound_seconds: float) -> None:
        self._sampler = sampler
        self._limits = limits
        self._behind = sound_seconds / 2 + 0.5
        self._next = self._behind
        self._courses = {symptom: _Course() for symptom in _FAULTS}
        self._has_had_a_programme = False

    def look(self) -> Iterator[News]:
        """Take the samples that have become due, and yield what they change."""
        last = self._sampler.seconds() - self._behind
        self._next = max(self._next, last - self._limits.catch_up_seconds)
        while self._next <= last:
            yield from self.news_of(self._sampler.take(self._next))
            is_in_doubt = any(
                course.clear if course.is_told else course.shown and symptom is not Symptom.BLANK
                for symptom, course in self._courses.items()
            )
            self._next += self._limits.closer_seconds if is_in_doubt else self._limits.apart_seconds

    def news_of(self, sample: Sample) -> Iterator[News]:
        """Yield the faults that this sample shows to have lasted, or to be over."""
        self._has_had_a_programme |= _has_picture(sample)
        for symptom, course in self._courses.items():
            if symptom in sample.symptoms:
                course.shown.append(sample.seconds)
                course.clear = []
                if not course.is_told and self._has_lasted(symptom, course.shown):
                    course.is_told = True
                    yield News(symptom, False, _FAULTS[symptom].format(_whole_seconds(course.shown[0])))
            elif self._rules_out(sample, symptom, course):
                course.clear.append(sample.seconds)
                if course.is_told and len(course.clear) < self._limits.clear_samples:
                    continue
                if course.is_told:
                    yield News(symptom, True, _ENDINGS[symptom].format(_whole_seconds(course.clear[0])))
                self._courses[symptom] = _Course()

    def _has_lasted(self, symptom: Symptom, times: list[float]) -> bool:
        limits = self._limits
        if symptom is Symptom.BLANK:
            return self._has_had_a_programme and times[-1] - times[0] >= limits.over_seconds
        return len(times) >= limits.samples and times[-1] - times[0] >= limits.lasting_seconds

    def _rules_out(self, sample: Sample, symptom: Symptom, course: _Course) -> bool:
        """Return whether a sample shows that a symptom is gone. Blank tape says nothing of the heads, nor a pause."""
        if (
            course.shown
            and not course.is_told
            and sample.seconds - course.shown[-1] > self._limits.forget_seconds
        ):
            return True
        if symptom is Symptom.DEAD:
            return sample.is_heard
        return _has_picture(sample) or (symptom is Symptom.BLANK and Symptom.LOST in sample.symptoms)


def _has_picture(sample: Sample) -> bool:
    return sample.states is not None and not sample.symptoms & {Symptom.BLANK, Symptom.LOST}


def _whole_seconds(seconds: float) -> str:
    return timecode(seconds).partition(".")[0]
