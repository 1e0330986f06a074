"""Prüfer's angle of a real shot, which rises with z and is (k + 1)π at the level with k zeros."""

import numpy as np


def prufer_angle(shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whole half-turns, and the rest."""
    value, flux = shots["value"].real.copy(), shots["flux"].real.copy()
    value[:, 1] *= shots["phase"].real
    flux[:, 1] *= -shots["phase"].real
    rest = np.arctan2(shots["impedance"][:, None] * np.abs(value), np.where(value < 0, -flux, flux))
    return shots["zeros"], rest.sum(axis=1)
