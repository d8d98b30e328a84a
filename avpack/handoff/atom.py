"""Deposits a DIP with AtoM: its folder goes where AtoM looks, and a SWORD request names it."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from avpack.aip.mets.handovers import Handover
from avpack.core import files
from avpack.core.errors import AvpackError
from avpack.core.findings import Code, Finding
from avpack.handoff.deposit_record import DepositRecord
from avpack.handoff.server import NotReceivedError, Reply, Server

EMAIL = "AVPACK_ATOM_EMAIL"
PASSWORD = "AVPACK_ATOM_PASSWORD"

_HEADERS = {
    "X-Packaging": "http://purl.org/net/sword-types/METSArchivematicaDIP",
    "Content-Type": "application/zip",
    "X-No-Op": "false",
    "X-Verbose": "false",
    "User-Agent": "Archivematica",
}
_NEXT_STEPS = {
    401: f"Check {EMAIL} and {PASSWORD}.",
    403: "Ask for this user to be given the right to create descriptions.",
    404: "Check the slug and the address, and that AtoM's SWORD plugin is on.",
    415: "Check that AtoM's SWORD plugin takes Archivematica's DIPs.",
    503: "Run the same command again later.",
}


@dataclass(frozen=True)
class Atom:
    """One description in one AtoM, and the folder from which that AtoM takes DIPs."""

    server: Server
    address: str
    folder: Path


def atom_at(url: str, slug: str, usual_slug: str, folder: Path, seconds: float) -> Atom:
    """`url` is AtoM's own, or a whole deposit address. The login comes from the environment."""
    slug = quote(slug.strip(" /"), safe="%", errors="replace")
    if re.search(r"/;?sword/deposit/[^/]+$", url):
        address = f"{url.rpartition('/')[0]}/{slug}" if slug else url
    elif slug or usual_slug:
        address = f"{url}/sword/deposit/{slug or quote(usual_slug, safe='%')}"
    else:
        raise AvpackError(
            "AtoM puts a DIP under a description that it already has. Name that with --slug: "
            "it is the last part of the description's address."
        )
    if not os.environ.get(EMAIL) or not os.environ.get(PASSWORD):
        raise AvpackError(f"AtoM needs a login. Set the environment variables {EMAIL} and {PASSWORD}.")
    return Atom(Server("AtoM", seconds, os.environ[EMAIL], os.environ[PASSWORD]), address, folder)


def sent_before(atom: Atom, record: DepositRecord) -> Finding | None:
    """Why an AIP is not sent again, if it was sent before: AtoM would add its descriptions twice."""
    earlier = record.at(atom.address)
    if not earlier:
        return None
    last, name = earlier[-1], record.pointer.name
    day = last.time[: len("YYYY-MM-DD")]
    if last.state == "unanswered":
        message = (
            f"{name} was sent to AtoM on {day}, but no clear answer came, and it was not sent twice. "
            "Look for it in AtoM. If it is not there, send it with --again."
        )
        return Finding(Code.SEND_FAILED, message)
    if last.digest != record.pointer.digest:
        message = (
            f"AtoM has the version of {name} that was sent on {day}, and cannot update it. If its description "
            "or rights have changed since, delete it in AtoM, and send it with --again."
        )
        return Finding(Code.NOT_APPLIED, message)
    message = f"{name} was sent to AtoM on {day}, and not again. If it never appeared there, use --again."
    return Finding(Code.DEPOSIT_STATE, message)


def deposit(atom: Atom, built: Path, top: str, record: DepositRecord) -> Finding:
    """Give the DIP in `built` its name in AtoM's folder, and ask AtoM to take it."""
    final = atom.folder / top
    if final.exists() and not (final / f"METS.{record.pointer.uuid}.xml").exists():
        raise AvpackError(f"{final} exists, and is not a DIP. Move it away.", Code.NAME_CLASH, final)
    _open_to_all(built)
    files.remove(final)
    files.publish(built, final)
    try:
        handover = record.begin(Handover(target="atom", address=atom.address))
    except (OSError, AvpackError):
        files.remove(final)
        raise
    try:
        headers = _HEADERS | {"Content-Location": f"file:///{top}"}
        reply = atom.server.request("POST", atom.address, headers, b"")
        _require_acceptance(atom, reply, record.pointer.name)
    except NotReceivedError:
        record.forget(handover)
        files.remove(final)
        raise
    try:
        record.record(handover.model_copy(update={"state": "accepted"}))
    except OSError as error:
        raise AvpackError(
            f"AtoM has queued {record.pointer.name}, but its pointer file may not say so ({error.strerror}). "
            "Check that the store's drive is connected and has space. Do not use --again, or AtoM will have it twice.",
            Code.SEND_FAILED,
        ) from error
    place = atom.server.without_secrets(reply.location) or atom.address.rpartition("/")[2]
    message = (
        f"AtoM has queued {record.pointer.name}, to go under {place}. "
        "It does not say how that ends, so look there, or at its list of jobs."
    )
    return Finding(Code.DEPOSIT_STATE, message)


def _require_acceptance(atom: Atom, reply: Reply, name: str) -> None:
    """PHP turns AtoM's 202 into a 302, which must be told from a real redirect, such as to a login page."""
    has_entry = reply.document("entry") is not None
    is_redirect = reply.status == 302 and re.search(
        "login|signin|sword/deposit", reply.location, re.IGNORECASE
    )
    is_bare = not reply.body.strip() and not is_redirect
    if reply.status in (201, 202) or (reply.status in (200, 302) and (has_entry or is_bare)):
        return
    told = atom.server.told(reply)
    if reply.is_refusal and (reply.status != 302 or is_redirect):
        step = _NEXT_STEPS.get(reply.status, "Check that --url is AtoM's own address.")
        raise NotReceivedError(f"AtoM did not take {name} at {atom.address} ({told}). {step}")
    raise AvpackError(
        f"AtoM's reply does not show whether it took {name} ({told}). "
        "Look for it in AtoM. If it is not there, check --url, and send it with --again.",
        Code.SEND_FAILED,
    )


def _open_to_all(folder: Path) -> None:
    """AtoM runs as another user, and deletes the folder when it is done."""
    for path in (folder, *folder.rglob("*")):
        with suppress(OSError):
            path.chmod(0o777 if path.is_dir() else 0o666)
