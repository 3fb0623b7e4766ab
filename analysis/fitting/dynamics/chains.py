"""Sampling with emcee. A chain is one ensemble of walkers, and runs a stretch of steps at a time.

Each stretch has a seed of its own. So the draws are the same wherever the chains run, and however
often they are stopped.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ....household.errors import ConvergenceError
from ....household.numerics.compiling import Array
from .peak import Peak
from .posterior import COUNTED, Posterior

STRETCH = 10
_FREEDOM = 5  # of the Student's t that proposes; its tails must be fatter than the posterior's


class Proposal(NamedTuple):
    """A Student's t in the scores. Near the posterior, it moves a walker in one step."""

    centre: Array
    covariance: Array

    def draw(self, random: Any, count: int) -> Array:
        normal = random.multivariate_normal(
            0 * self.centre, self.covariance, count, check_valid="ignore"
        )
        return self.centre + normal / np.sqrt(random.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)

    def log_density(self, points: Array) -> Array:
        gaps = points - self.centre
        squares = (gaps * np.linalg.solve(self.covariance, gaps.T).T).sum(axis=1)
        return -(_FREEDOM + gaps.shape[1]) / 2 * np.log1p(squares / _FREEDOM)

    def __call__(self, old: Array, random: Any) -> tuple[Array, Array]:
        new = self.draw(random, len(old))
        return new, self.log_density(old) - self.log_density(new)


def proposal_at(peak: Peak) -> Proposal:
    """Where the curvature is not known, burn-in finds the scale."""
    unknown = np.isnan(np.diag(peak.covariance))
    return Proposal(peak.at, np.nan_to_num(peak.covariance) + np.diag(0.1**2 * unknown))


class Stretch(NamedTuple):
    scores: Array  # by (step, walker, label)
    log_densities: Array  # of the walkers, after the last step
    counts: Array  # in the order of `COUNTED`
    remark: str = ""  # one of the warnings


class Task(NamedTuple):
    posterior: Posterior
    proposal: Proposal
    last: Stretch | None
    walkers: int
    seed: tuple[int, ...]

    def __call__(self) -> Stretch:
        import emcee

        posterior = self.posterior.apart()
        random = np.random.RandomState(np.random.MT19937(self.seed))
        if self.last:
            points, heights = self.last.scores[-1], self.last.log_densities
        else:
            points, heights = self._start(posterior, random)
        # Differences between walkers explore what the proposal misses.
        moves = [(emcee.moves.MHMove(self.proposal), 0.6), (emcee.moves.DEMove(), 0.4)]
        sampler = emcee.EnsembleSampler(
            *points.shape, posterior.log_density_of_scores, moves=moves, vectorize=True
        )
        state = emcee.State(points, heights, random_state=random.get_state(), copy=True)
        state = sampler.run_mcmc(state, STRETCH, skip_initial_state_check=True)
        counts = np.array([posterior.counts[name] for name in COUNTED])
        return Stretch(
            sampler.get_chain(), state.log_prob, counts, posterior.remarks.get("warned", "")
        )

    def _start(self, posterior: Posterior, random: Any) -> tuple[Array, Array]:
        """Walkers start further apart than the posterior, so that R-hat can tell if they mix."""
        centre, heights = self.proposal.centre, np.full(self.walkers, -np.inf)
        points = np.empty((self.walkers, centre.size))
        for spread in 1.5 * 0.9 ** np.arange(100):
            if not (lost := np.flatnonzero(heights == -np.inf)).size:
                return points, heights
            points[lost] = centre + spread * (self.proposal.draw(random, lost.size) - centre)
            heights[lost] = posterior.log_density_of_scores(points[lost])
        raise ConvergenceError(
            "The walkers find no start, as nearly all points around the mode have zero likelihood. "
            "Keep the priors to where the economy has one bounded path."
        )


@dataclass
class Chain:
    seed: tuple[int, int]
    walkers: int
    burn: int  # in stretches
    first_proposal: Proposal
    stretches: list[Stretch] = field(default_factory=list)

    def next_task(self, posterior: Posterior) -> Task:
        last = self.stretches[-1] if self.stretches else None
        seed = (*self.seed, len(self.stretches))
        return Task(posterior, self._proposal(), last, self.walkers, seed)

    def kept(self, steps: int) -> Array:
        return np.concatenate([one.scores for one in self.stretches[self.burn :]])[:steps]

    def _proposal(self) -> Proposal:
        """It learns from the latest half of burn-in, and is fixed from then on."""
        done = min(len(self.stretches), self.burn)
        if done < 3:
            return self.first_proposal
        points = np.concatenate([one.scores for one in self.stretches[done // 2 : done]])
        points = points.reshape(-1, points.shape[2])
        spread = np.atleast_2d(np.cov(points.T))
        return Proposal(points.mean(axis=0), 0.8 * spread + 0.2 * self.first_proposal.covariance)
