"""The stages of one item, what they share, and the workers that run them."""
