"""What is about to become an AIP, and the steps that it goes through."""
