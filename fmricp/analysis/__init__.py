"""The analyses that Python and the commands share, made from the sums and the statistics."""
