"""Reads text from pictures, and looks through text for personal numbers and addresses."""
