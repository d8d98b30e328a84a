"""An AIP as a PBCore 2.1 description, with the tape or film, the masters and their copies as instantiations."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from lxml import etree

from avpack.aip.bag.inventory import Inventory
from avpack.aip.mets.contents import MetsFile
from avpack.aip.mets.document import events_in
from avpack.aip.mets.dublin_core import Fields, read_description
from avpack.aip.mets.premis import XSI
from avpack.aip.mets.rights import Statement
from avpack.aip.mets.statements import statements_in
from avpack.aip.originals import Original, originals_of
from avpack.aip.sheets.matches import WHOLE
from avpack.aip.summary import contents_of, of_description
from avpack.capture.chain import facts_in
from avpack.core import xml
from avpack.core.names import split_extension
from avpack.core.rules import Rules
from avpack.core.xml import Element

NAMESPACE = "http://www.pbcore.org/PBCore/PBCoreNamespace.html"
_SCHEMA = f"{NAMESPACE} https://raw.githubusercontent.com/PBCore-AV-Metadata/PBCore_2.1/master/pbcore-2.1.xsd"
_GENERATIONS = {"preservation": "Copy: preservation", "service": "Mezzanine", "access": "Copy: access"}
_DATES = ("date", "created", "issued", "available", "modified")
_RELATIONS = {"isPartOf": "Is Part Of", "hasPart": "Has Part", "isVersionOf": "Is Version Of",
              "hasVersion": "Has Version", "references": "References", "isReferencedBy": "Is Referenced By",
              "relation": "Is Related To"}  # fmt: skip
_COVERAGES = {"spatial": "Spatial", "temporal": "Temporal", "coverage": ""}


@dataclass(frozen=True)
class Asset:
    """The stored AIP that a record is about."""

    name: str
    uuid: str
    location: str
    inventory: Inventory
    measure: Callable[[MetsFile], Mapping[str, str]]
    """Gives the technical properties of a file whose METS has none."""


def record(asset: Asset, rules: Rules) -> bytes:
    """The whole document. Elements come in the schema's order."""
    return _Record(asset, rules).to_bytes()


class _Record:
    def __init__(self, asset: Asset, rules: Rules) -> None:
        self._asset = asset
        self._rules = rules
        self._contents = contents_of(asset.inventory)
        self._fields = read_description(self._contents.mets, self._contents.folder_div(WHOLE))
        self._unused = [(name, value.strip()) for name, value in self._fields if value.strip()]
        namespaces = {None: NAMESPACE, "xsi": XSI}
        self._root = etree.Element(f"{{{NAMESPACE}}}pbcoreDescriptionDocument", nsmap=namespaces)  # type: ignore[arg-type]  # the stubs lack a default namespace
        self._root.set(f"{{{XSI}}}schemaLocation", _SCHEMA)

    def to_bytes(self) -> bytes:
        originals = originals_of(self._contents)
        self._add_identity()
        self._add_context()
        self._add_carrier(originals)
        for original in originals:
            self._add_file(original.files, "Master: preservation" if self._carrier() else "Original", None)
            for use, generation in _GENERATIONS.items():
                for copy in original.copies_for(use):
                    self._add_file([copy], generation, original)
        _annotate(self._root, "pbcoreAnnotation", tuple(self._unused))
        return xml.serialize(self._root)

    def _take(self, *terms: str) -> Iterator[tuple[str, str]]:
        """The values of these Dublin Core terms, which then need no annotation."""
        for name, value in list(self._unused):
            prefix, _, term = name.partition(":")
            if prefix in ("dc", "dcterms") and term in terms:
                self._unused.remove((name, value))
                yield term, value

    def _add_identity(self) -> None:
        root, asset = self._root, self._asset
        for _, value in self._take("type"):
            _add(root, "pbcoreAssetType", value)
        for term, value in self._take(*_DATES):
            _add(root, "pbcoreAssetDate", value, **({} if term == "date" else {"dateType": term}))
        for value in dict.fromkeys([asset.name, *(value for _, value in self._take("identifier"))]):
            _add(root, "pbcoreIdentifier", value, source=self._rules.archive.code)
        _add(root, "pbcoreIdentifier", asset.uuid, source="AIP UUID")
        for title in [value for _, value in self._take("title")] or [asset.name]:
            _add(root, "pbcoreTitle", title)
        for _, value in self._take("alternative"):
            _add(root, "pbcoreTitle", value, titleType="Alternative")
        for _, value in self._take("subject"):
            _add(root, "pbcoreSubject", value)
        # The schema demands one, and takes it empty.
        for text in [value for _, value in self._take("description", "abstract")] or [""]:
            _add(root, "pbcoreDescription", text)

    def _add_context(self) -> None:
        root = self._root
        for term, value in self._take(*_RELATIONS):
            relation = _add(root, "pbcoreRelation")
            _add(relation, "pbcoreRelationType", _RELATIONS[term])
            _add(relation, "pbcoreRelationIdentifier", value)
        for term, value in self._take(*_COVERAGES):
            coverage = _add(root, "pbcoreCoverage")
            _add(coverage, "coverage", value)
            _optional(coverage, "coverageType", _COVERAGES[term])
        for role in ("creator", "contributor", "publisher"):
            for _, value in self._take(role):
                _add(_add(root, f"pbcore{role.capitalize()}"), role, value)
        for _, value in self._take("rights", "accessRights", "license"):
            _add(_add(root, "pbcoreRightsSummary"), "rightsSummary", value)

    def _carrier(self) -> str:
        """Such as "VHS videocassette"; empty for what was born digital."""
        known = self._rules.formats.get(of_description(self._fields).format)
        return known.label if known else ""

    def _add_carrier(self, originals: list[Original]) -> None:
        if not self._carrier():
            return
        kinds = [_media_type(self._technical(original.first)) for original in originals]
        carrier = _add(self._root, "pbcoreInstantiation")
        _add(carrier, "instantiationIdentifier", self._asset.name, source=self._rules.archive.code)
        _add(carrier, "instantiationPhysical", self._carrier())
        _add(carrier, "instantiationLocation", self._rules.handoff.pbcore.carrier_location)
        _optional(carrier, "instantiationMediaType", min(filter(None, kinds), default=""))
        _add(carrier, "instantiationGenerations", "Original")

    def _technical(self, file: MetsFile) -> Mapping[str, str]:
        described = file.premis_object()
        return described.technical if described and described.technical else self._asset.measure(file)

    def _add_file(self, files: list[MetsFile], generation: str, source: Original | None) -> None:
        """`files` is one file, or the frames of a sequence."""
        asset, file = self._asset, files[0]
        technical = self._technical(file)
        path = file.path.rpartition("/")[0] if file.is_frame else file.path
        extension = split_extension(file.name)[1].lower().lstrip(".")
        media_types = self._rules.handoff.pbcore.media_types
        size = sum(asset.inventory.files[f"data/{each.path}"].size for each in files)

        element = _add(self._root, "pbcoreInstantiation")
        _add(element, "instantiationIdentifier", path.rpartition("/")[2], source="File name")
        _add(element, "instantiationIdentifier", file.group if file.is_frame else file.uuid, source="UUID")
        _add(element, "instantiationDigital", media_types.get(extension, "application/octet-stream"))
        _add(element, "instantiationLocation", asset.location, annotation=f"In the AIP at data/{path}")
        _optional(element, "instantiationMediaType", _media_type(technical))
        _add(element, "instantiationGenerations", generation)
        _add(element, "instantiationFileSize", str(size), unitsOfMeasure="byte")
        events = [] if file.amd is None else events_in(file.amd)
        chain = {name: text for e in events if e.type == "capture" for name, text in facts_in(e).items()}
        _optional(element, "instantiationTimeStart", chain.pop("timecode", technical.get("timecode")))
        _optional(element, "instantiationDuration", _duration(technical.get("duration", "")))
        _add_tracks(element, technical)
        if source:
            _relate(element, source.uuid, "UUID")
        elif self._carrier():
            _relate(element, asset.name, self._rules.archive.code)
        for statement in statements_in(file.amd):
            _add(_add(element, "instantiationRights"), "rightsSummary", _in_words(statement))
        div = self._contents.folder_div(path) if file.is_frame else self._contents.item_div(file)
        described = () if div is None else read_description(self._contents.mets, div)
        digests = () if file.is_frame else tuple(file.digests().items())
        _annotate(element, "instantiationAnnotation", (*described, *chain.items(), *digests))


def _add_tracks(parent: Element, technical: Mapping[str, str]) -> None:
    if "video_codec" in technical:
        track = _add(parent, "instantiationEssenceTrack")
        _add(track, "essenceTrackType", "Video")
        _add(track, "essenceTrackEncoding", technical["video_codec"])
        _optional(track, "essenceTrackFrameRate", technical.get("frame_rate"), unitsOfMeasure="fps")
        _optional(track, "essenceTrackBitDepth", technical.get("video_bits"))
        _optional(track, "essenceTrackFrameSize", technical.get("frame_size"))
        for name in ("scan", "chroma", "pixel_aspect", "frames"):
            _optional(track, "essenceTrackAnnotation", technical.get(name), annotationType=name)
    if "audio_codec" in technical:
        track = _add(parent, "instantiationEssenceTrack")
        _add(track, "essenceTrackType", "Audio")
        _add(track, "essenceTrackEncoding", technical["audio_codec"])
        _optional(track, "essenceTrackSamplingRate", technical.get("sample_rate"), unitsOfMeasure="Hz")
        _optional(track, "essenceTrackBitDepth", technical.get("audio_bits"))
        for name in ("audio_tracks", "channels"):
            _optional(track, "essenceTrackAnnotation", technical.get(name), annotationType=name)


def _relate(parent: Element, identifier: str, source: str) -> None:
    relation = _add(parent, "instantiationRelation")
    _add(relation, "instantiationRelationType", "Derived From")
    _add(relation, "instantiationRelationIdentifier", identifier, source=source)


def _media_type(technical: Mapping[str, str]) -> str:
    if "video_codec" in technical:
        return "Moving Image"
    return "Sound" if "audio_codec" in technical else ""


def _duration(seconds: str) -> str:
    """As 01:02:03.456."""
    if not re.fullmatch(r"\d+(\.\d+)?", seconds):
        return ""
    minutes, thousandths = divmod(round(float(seconds) * 1000), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{thousandths / 1000:06.3f}"


def _in_words(statement: Statement) -> str:
    fields = {name.replace("_", " "): value for name, value in vars(statement).items() if value}
    return "; ".join(f"{name}: {value}" for name, value in fields.items())


def _annotate(parent: Element, name: str, fields: Fields) -> None:
    for kind, value in fields:
        _optional(parent, name, value, annotationType=kind)


def _add(parent: Element, name: str, text: str | None = None, **attributes: str) -> Element:
    return xml.add(parent, f"{{{NAMESPACE}}}{name}", text, **attributes)


def _optional(parent: Element, name: str, text: str | None, **attributes: str) -> None:
    """A bit depth of 0 is what compressed sound has in place of one."""
    if text and text != "0":
        _add(parent, name, text, **attributes)
