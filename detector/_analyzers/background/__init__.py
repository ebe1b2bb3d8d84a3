"""What a wire carries while no line is hit, and the filter that whitens it."""
