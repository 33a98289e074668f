"""Measurements too long for tests. Each writes its figures to data/ and docs/."""
