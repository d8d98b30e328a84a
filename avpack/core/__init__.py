"""Findings, rules, and the one way to copy, hash and publish a file."""
