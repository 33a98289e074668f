"""What is said of each change-point, whichever method found it."""
