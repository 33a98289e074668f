"""Which of a study's voxels make each region: from an atlas, a table of networks, or spheres."""
