"""Turns packages and transfers into AIPs, and re-ingests AIPs."""
