"""Prints what Siegfried says of one file, for a process in which its library cannot run."""

import json
import sys

import pygfried

if __name__ == "__main__":
    print(json.dumps(pygfried.identify(sys.argv[1], detailed=True)))
