"""A quick power of a number near 1, for steps that would spend most of their time on general powers."""

from ..step import helper


@helper
def binomial(small: float, power: float) -> float:
    """Give (1 + small)^power to the third order. For a power from 1, it is within 1e-9 if |small| power < 0.01."""
    return 1 + power * small + small * small * (power * (power - 1) / 2) * (1 + small * (power - 2) / 3)
