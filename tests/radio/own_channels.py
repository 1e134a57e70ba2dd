"""Channel models as a user would write them."""

import numpy as np

import twin


def flat(links, gain=1e-10):
    return np.full(len(links.ids), gain)


def only_from_the_east(links):
    """Nothing gets through unless the hub is east of 50 m."""
    return twin.AirToGround().path_gains(links) * (links.hub_m[0] > 50)


class Nakagami(twin.AirToGround):
    def __init__(self, loss_db=0):
        self.loss_db = loss_db

    def path_gains(self, links):
        return super().path_gains(links) * 10 ** (-self.loss_db / 10)

    def fades(self, links):
        return [rng.gamma(3, 1 / 3) for rng in links.streams("nakagami")]
