"""One module for each command, named as the command. None imports another."""
