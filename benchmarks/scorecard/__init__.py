"""Scores QC on simulated tape: real footage and sound, with planted faults and hard but healthy scenes."""
