"""Prints one MediaInfo report. It runs as its own process, because the library's options are global,
and because a crash or hang in it must not take the other items along.
"""

import sys

from pymediainfo import MediaInfo


def report(kind: str, path: str) -> str:
    """`kind` is "info" for MediaInfo's full XML, "trace" for MediaTrace's, or "version"."""
    if kind == "version":
        return str(MediaInfo._get_library()[2])
    options = {"File_TestContinuousFileNames": "0"}  # or numbered images are read as one video
    if kind == "trace":
        options |= {"Details": "1", "Trace_Format": "XML"}
    return MediaInfo.parse(path, output="XML", mediainfo_options=options, full=kind != "trace")


if __name__ == "__main__":
    sys.stdout.buffer.write(report(*sys.argv[1:]).encode(errors="replace"))
