"""The commands that hand AIPs to other systems."""
