"""The program with all its commands. Each of these modules adds its own."""

from avpack.cli import (
    correction_commands,
    delivery_commands,
    event_commands,
    handoff_commands,
    store_commands,
    transfer_commands,
)
from avpack.cli.app import app

__all__ = [
    "app",
    "correction_commands",
    "delivery_commands",
    "event_commands",
    "handoff_commands",
    "store_commands",
    "transfer_commands",
]
