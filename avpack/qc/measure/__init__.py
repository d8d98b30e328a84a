"""The numbers that one decode gives, frame by frame."""
