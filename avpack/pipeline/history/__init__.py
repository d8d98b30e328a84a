"""How a run learns of earlier corrections and reviews, and keeps to them."""
