"""Zhong and Li's homogeneity test (paper, sections 2 and 4)."""

import numpy as np

from fmricp.options import MethodOptions
from fmricp.stats import gumbel, signflip
from fmricp.stats.cautions import design_notes
from fmricp.stats.outcomes import HomogeneityResult
from fmricp.stats.products import Products
from fmricp.stats.variance import inverse_spread, standardised


def homogeneity(products: Products, options: MethodOptions) -> HomogeneityResult:
    """Test the whole run, under both the Gumbel and the sign-flip null."""
    n_subjects, n_volumes, alpha = products.n_subjects, products.n_volumes, options.alpha
    splits = products.splits([(0, n_volumes)])
    curve = standardised(splits, n_subjects, options.variance_used)
    statistic = float(curve.max())
    patterns = signflip.sign_patterns(n_subjects, options.flips, options.seed)
    scale = inverse_spread(splits, n_subjects)
    maxima = signflip.null_maxima(splits, scale, np.array([0]), patterns)[:, 0]
    p_gumbel, p_signflip = gumbel.p_value(statistic, n_volumes), float(signflip.p_values(maxima))

    if options.uses_flips:
        p_value, critical = p_signflip, signflip.critical_value(maxima, alpha)
    else:
        p_value, critical = p_gumbel, gumbel.critical_value(n_volumes, alpha)
    notes = design_notes(n_subjects, n_volumes, options)
    if (p_gumbel <= alpha) != (p_signflip <= alpha):
        advice = (
            "Trust the sign flips (--null signflip): the Gumbel value is a large-sample limit."
            if 1 / len(patterns) <= alpha
            else f"Sign flips cannot go below {1 / len(patterns):.3g} here."
        )
        notes.append(
            f"The Gumbel p-value ({p_gumbel:.3g}) and the sign-flip p-value ({p_signflip:.3g}) "
            f"fall on different sides of alpha {alpha:g}. {advice}"
        )
    return HomogeneityResult(
        method="zhong-li",
        statistic=statistic,
        p_value=p_value,
        reject=bool(p_value <= alpha),
        alpha=float(alpha),
        critical_value=critical,
        p_gumbel=p_gumbel,
        p_signflip=p_signflip,
        p_smallest=1 / len(patterns),
        curve=curve,
        notes=tuple(notes),
    )
