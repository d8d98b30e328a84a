"""BagIt: making a bag from digests in hand, and judging one that was read."""
