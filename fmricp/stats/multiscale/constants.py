"""Every constant of the multiscale method, with its reason. None is a number of volumes.

docs/comparison.md shows what halving and doubling each one does.
"""

#: After whitening, no spatial pattern holds more than one part in this many of the noise. A sum
#: over that many equal patterns is close to Gaussian, and little is gained by going further.
PATTERNS = 120

#: ... nor need it hold less than this many times an even share, when there are few voxels.
#: Evening out the weakest patterns too would magnify what is mostly error of measurement.
EVEN_SHARES = 1.67

#: When the noise is measured, no step between volumes counts for more than this many median
#: ones. Otherwise a large change would be taken for noise, and be whitened away.
LARGEST_STEP = 2.0

#: A sum of squares is more than noise when it exceeds this many standard errors: the usual three.
STANDARD_ERRORS = 3.0

#: Those standard errors are for a step with this many half-lives on each side, which is about half
#: of a typical state. Noise is autocorrelated, so it must be measured at the states' own scale.
NOISE_WIDTH = 1.5

#: The prices of a change that are tried lie within this factor of the signal's own scale. It
#: keeps the count from running to one slow trend, or to every volume.
PRICE_RANGE = 3.0

#: Counts whose t-distance is within this share of the best one fit about as well. Other subjects
#: would move a t-distance by about that much.
ABOUT_AS_WELL = 0.05

#: A partition that is worse than the best by this share of one price has 1 / e of its vote. Those
#: that differ from the best by less than a whole change still have a say.
TOLERANCE = 0.4
