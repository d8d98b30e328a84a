"""System junk that came into a bag after it was made, such as Finder's .DS_Store."""

from avpack.aip.bag.inventory import Inventory
from avpack.aip.bag.validation import manifest_lines
from avpack.core.errors import AvpackError
from avpack.core.junk import is_system_file, is_system_folder


def set_junk_apart(inventory: Inventory) -> None:
    """Move it from `files` to `junk`. A file that a manifest lists is content, whatever its name."""
    suspects = [path for path in inventory.files if is_system_file(path)]
    if not suspects:
        return
    try:
        listed = {line.path for line in manifest_lines(inventory, [])}
    except AvpackError:
        return  # nothing tells what belongs to this bag, and its check will say so
    for path in suspects:
        if path not in listed:
            inventory.junk[path] = inventory.files.pop(path).size
    inventory.folders = {folder for folder in inventory.folders if not is_system_folder(folder)}
