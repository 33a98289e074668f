"""Where the mean changes: voxelwise tests, their correction, and clusters."""
