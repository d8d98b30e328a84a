"""Readers and writers of the formats that QC looks into."""
