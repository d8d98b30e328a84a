"""All that is known of one master when its checks run. The driver gathers it, and the checks only read it."""

from dataclasses import dataclass, field
from functools import cached_property

from avpack.core.findings import Finding
from avpack.core.qc_rules import Qc
from avpack.core.rule_models import Kind
from avpack.core.rules import Rules
from avpack.core.stretches import Stretch
from avpack.qc.advice import Programme
from avpack.qc.formats import dv_recordings
from avpack.qc.formats.dif import BlockTable
from avpack.qc.formats.framemd5 import FrameHashes
from avpack.qc.formats.matroska import SliceScan
from avpack.qc.measure.picture_states import PictureStates
from avpack.qc.measure.tape_layout import TapeLayout
from avpack.qc.new_copy import NewCopy
from avpack.qc.signals import Signals
from avpack.qc.subject import Subject
from avpack.tools.decode import Decoded
from avpack.tools.ffmpeg_args import Sound
from avpack.tools.media import Media, Scan
from avpack.tools.probe import Ffv1Header


class NotChecked(Exception):
    """Raised by a check that finds that it cannot finish, with the reason. What it has found stands."""


@dataclass
class Evidence:
    """One master. What could not be had, or was not asked for, is None or empty."""

    subject: Subject
    media: Media
    rules: Rules
    kind: Kind | None
    technical: dict[str, str]
    promised_size: int | None = None
    """What its headers say."""
    soundtracks: tuple[Media, ...] = ()
    """A film's separate sound files."""
    sounds: tuple[Sound, ...] = ()
    """Its own sound, which for DV may have been taken out of the frames."""
    declared_scan: Scan = "unknown"
    ffv1: Ffv1Header | None = None
    slices: SliceScan | None = None
    dv_blocks: BlockTable | None = None
    supplied_hashes: FrameHashes | None = None
    decoded: Decoded | None = None
    """None under --quick."""
    own_hashes: list[FrameHashes] = field(default_factory=list)
    """From the decode, in each pixel format that the capture may have hashed in."""
    signals: Signals = field(default_factory=Signals)
    new_copy: NewCopy | None = None
    """The access copy that the decode has just made."""
    findings: list[Finding] = field(default_factory=list)
    """So far: from reading the files, and from the checks higher in the table."""

    @property
    def name(self) -> str:
        """The master's file name."""
        return self.media.path.name

    @property
    def is_tape(self) -> bool:
        """Whether it may have come from tape, as anything may that is not known to be film."""
        return self.kind is None or self.kind.tape

    @property
    def picture(self) -> PictureStates:
        """The picture's measurements, for a check that needs them."""
        assert self.signals.states
        return self.signals.states

    @cached_property
    def layout(self) -> TapeLayout:
        """The tape's recordings, edits and gaps, for a check that has the picture's measurements."""
        starts = dv_recordings.recordings(self.dv_blocks, self.limits) if self.dv_blocks else ()
        return TapeLayout(self.picture, self.signals.tracks_in_use(), [seconds for seconds, _ in starts])

    @cached_property
    def dates(self) -> tuple[tuple[float, str], ...]:
        """The start of each recording that a DV camera has dated, with that day."""
        starts = dv_recordings.recordings(self.dv_blocks, self.limits) if self.dv_blocks else ()
        return tuple((round(float(seconds), 3), when.date().isoformat()) for seconds, when in starts if when)

    @cached_property
    def programme(self) -> Programme:
        """The recordings and cuts. Without the picture's measurements, the whole master is one recording."""
        if self.signals.states:
            return Programme.of(self.layout)
        length = self.media.duration or (self.decoded.seconds if self.decoded else 0)
        return Programme([Stretch(0, round(length, 3))] if length else [])

    @property
    def limits(self) -> Qc:
        """The QC rules."""
        return self.rules.qc

    @property
    def merge(self) -> float:
        """Faults closer than this, in seconds, are one finding."""
        return self.rules.qc.merge_seconds

    @property
    def timeout(self) -> float:
        """Seconds without progress after which a tool has hung."""
        return self.rules.limits.tool_seconds

    @property
    def rate(self) -> float:
        """Frames a second. Only for a master with a picture."""
        assert self.media.video
        return float(self.media.video.rate)
