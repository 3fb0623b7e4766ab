"""Aggregate shocks."""

import numpy as np

from ...household.numerics.compiling import Array, Indices


def draw_states(matrix: Array, weights: Array, T: int, seed: int) -> Indices:
    """A path of ``T`` states of a Markov chain, the first drawn from ``weights``."""
    draws, states = np.random.default_rng(seed).random(T), np.empty(T, dtype=np.int64)
    thresholds = np.cumsum(matrix, axis=1)[:, :-1]
    following = np.array(
        [np.searchsorted(row, draws, side="right") for row in thresholds]
    ).T.tolist()
    state = int(np.searchsorted(np.cumsum(weights)[:-1], draws[0], side="right"))
    for t in range(T):
        states[t] = state = following[t][state] if t else state
    return states
