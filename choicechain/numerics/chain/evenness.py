"""How evenly first choices spread: a Dirichlet prior with a learned concentration.

A fixed concentration would prop up a long tail. The terms beyond the prior's density integrate the
shares out, exactly so where every purchase is a first choice.
"""

import numpy as np
from scipy.special import digamma, gammaln

from choicechain.numerics.arrays import Floats
from choicechain.numerics.tuning import PRIOR


def evenness_prior(
    shares: Floats, purchases: Floats, concentration: float
) -> tuple[float, Floats, float]:
    """Return a log-density, and its gradients in the log-weights and the log-concentration."""
    products = len(shares)
    log_ratios = np.log(products * shares).sum()
    counts = np.append(purchases, [0, 0, purchases.sum()])
    entries = np.append(np.ones(products + 1), [products, products])
    signs = np.append(np.ones(products), [-products, 1, -1])
    totals = counts + entries * concentration
    # What is left of log Γ once the peak of the integrand is taken out.
    widths = gammaln(totals) - totals * (np.log(totals) - 1)
    value = concentration * log_ratios + signs @ widths
    value += PRIOR.even_weight * np.log(concentration / (1 + concentration) ** 2)
    gradient = concentration * (log_ratios + (signs * entries) @ (digamma(totals) - np.log(totals)))
    gradient += PRIOR.even_weight * (1 - concentration) / (1 + concentration)
    return float(value), concentration * (1 - products * shares), float(gradient)
