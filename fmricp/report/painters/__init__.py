"""Ways to draw a map: in slices, on a surface, or along its columns. `choose` picks one."""
