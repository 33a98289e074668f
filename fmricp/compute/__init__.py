"""Sums over blocks of voxels: in memory, on disk, or on Dask workers."""
