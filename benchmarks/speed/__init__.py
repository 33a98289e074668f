"""The studies and the rivals that `make bench` times."""
