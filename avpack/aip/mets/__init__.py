"""METS and PREMIS, for an AIP and for its pointer file."""
