"""An archive's own MediaConch policy, run by MediaConch."""

from collections.abc import Iterator
from pathlib import Path

from avpack.core import xml
from avpack.core.errors import AvpackError
from avpack.core.findings import Code
from avpack.core.text_encoding import read_limited
from avpack.tools.locate import MEDIACONCH
from avpack.tools.process import Command, output_of


def require_policy(policy: Path, megabytes: float) -> None:
    """MediaConch expands entities and runs XSLT, so it is only handed a plain policy."""
    if not policy.is_file():
        raise AvpackError(f"The policy {policy} does not exist. Check the path.", file=policy)
    root = xml.parse(read_limited(policy, megabytes), str(policy), Code.REFUSED)
    if xml.local_name(root) != "policy" or root.getroottree().docinfo.internalDTD is not None:
        raise AvpackError(
            f"{policy} is not a MediaConch policy. Export it from MediaConch as XML.", file=policy
        )


def failed_rules(path: Path, policy: Path, timeout: float) -> list[str]:
    """A line for each rule of the policy that the file breaks; none if it passes."""
    # --force: MediaConch otherwise answers from its database of files seen before.
    arguments = [MEDIACONCH.path(), "--force", f"--Policy={policy}", "-fx", str(path)]
    command = Command(MEDIACONCH.name, arguments, path, timeout)
    output = output_of(command)
    try:
        verdict = xml.parse(output, path.name).find("{*}media/{*}policy")
    except AvpackError:
        verdict = None
    if verdict is None or verdict.get("outcome") is None:
        raise command.failed("it gave no verdict")
    return list(_failures(verdict))


def _failures(node: xml.Element) -> Iterator[str]:
    if node.get("outcome") in (None, "pass"):
        return
    name = node.get("name") or node.get("value") or "an unnamed rule"
    if xml.local_name(node) == "rule":
        expected = f"{node.get('operator') or ''} {node.get('requested') or 'a value'}".lstrip("= ")
        yield f"{name} (expected {expected}, found {node.get('actual') or 'none'})"
    elif node.get("type") == "or":
        yield f"{name} (none of its choices holds)"
    else:
        failures = [failure for child in node for failure in _failures(child)]
        yield from failures or [name]
