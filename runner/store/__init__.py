"""Everything that a sweep keeps on disk."""
