"""Bags, METS, PREMIS, pointer files, descriptions, rights and re-ingest."""
