"""The outside programs that a command cannot do without, and those that its workers should share."""

from avpack.tools.locate import CLAMSCAN, EXIFTOOL, FFMPEG, FFPROBE, GPG, MEDIACONCH, Program
from avpack.workers.context import Context


def require_programs(context: Context, *, storing: bool) -> list[Program]:
    """Refuse to start without a required one: an item would otherwise fail only after its long copy.

    Returns them with the optional ones that this machine has, or results would depend on who ran an item.
    """
    required = [FFMPEG, FFPROBE]
    optional = [MEDIACONCH] if context.policies else []
    if storing:
        required += [CLAMSCAN] if context.rules.processing.virus_scan else []
        optional += [EXIFTOOL, GPG] if context.key else [EXIFTOOL]
    for each in required:
        each.path()
    return required + [each for each in optional if each.find()]
