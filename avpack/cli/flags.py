"""The options that commands share, defined once so that each means the same everywhere."""

from typing import Annotated

from typer import Option

from avpack.workers.options import FORMATS

Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Verbose = Annotated[bool, Option("--verbose", help="Print the log on standard error too.")]
Rules = Annotated[str | None, Option("--rules", metavar="FILE", help="TOML laid over the built-in rules.")]
Out = Annotated[str, Option("--out", metavar="DIR", help="The output folder.")]
Store = Annotated[
    str | None, Option("--store", metavar="STORE", help="A folder, or a URL such as s3://bucket/prefix.")
]
RunStore = Annotated[
    str | None,
    Option("--store", metavar="STORE", help="A folder or URL. The default is the event's, or OUT/store."),
]

Location = Annotated[
    str | None, Option("--location", metavar="TEXT", help="The place, instead of the folder's name.")
]
Event = Annotated[
    str | None, Option("--event", metavar="TEXT", help="The event, instead of the folder's name.")
]
Operator = Annotated[
    str | None, Option("--operator", metavar="NAME", help="Who is recorded, instead of the login.")
]
Name = Annotated[
    list[str] | None,
    Option("--name", metavar="PATH=NAME", help="Name an item whose own name fits no rule. Repeatable."),
]
Names = Annotated[
    str | None, Option("--names", metavar="FILE", help="The same as a sheet, with columns source and name.")
]

Metadata = Annotated[str | None, Option("--metadata", metavar="FILE", help="Descriptions, as CSV or XLSX.")]
Rights = Annotated[str | None, Option("--rights", metavar="FILE", help="Rights, as CSV or XLSX.")]
Encoding = Annotated[
    str | None, Option("--encoding", metavar="NAME", help="A sheet's code page, where it is unclear.")
]
DateOrder = Annotated[
    str | None, Option("--date-order", metavar="mdy|dmy", help="How a sheet means 01/02/1985.")
]

Accept = Annotated[
    list[str] | None,
    Option("--accept", metavar="NAME", help="Store this item in spite of its errors. Repeatable."),
]
Prune = Annotated[bool, Option("--prune", help="Free each package's media once its AIP is verified.")]
Quick = Annotated[bool, Option("--quick", help="Only the checks that need no decoding.")]
Policy = Annotated[
    list[str] | None, Option("--policy", metavar="FILE", help="A MediaConch policy. Repeatable.")
]

Format = Annotated[
    str | None,
    Option(
        "--format",
        metavar="FORMAT",
        help=f"How AIPs are stored: {', '.join(FORMATS)}. A new one is dir by default.",
    ),
]
Level = Annotated[int | None, Option("--level", metavar="1-9", help="The compression level; 5 by default.")]
Encrypt = Annotated[
    str | None, Option("--encrypt", metavar="KEY", help="Encrypt to this GnuPG key. dir becomes tar.")
]
Replica = Annotated[
    list[str] | None, Option("--replica", metavar="STORE", help="A store with a second copy. Repeatable.")
]

Jobs = Annotated[int | None, Option("--jobs", metavar="N", help="How many items to work on at once.")]
Scheduler = Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")]
