"""Cuts for a test, trained in one go."""

from dp.cuts.engine import Training
from optmodels.period.relaxation import Relaxation


def train(problem, seed, seconds, extension=None, split=None):
    training = Training(Relaxation(problem, extension, split), seed)
    return training.cuts(training.until(seconds))
