"""Keys are found from the fields of a problem, and released ones stay."""

from typing import Literal

from optmodels.problem.keys import Laws
from optmodels.problem.schema import Count, Model, Share
from remanopt.sweeps.keys import KEYS, Takes, as_key, keys_of
from remanopt.sweeps.versions import VERSIONS


class Batch(Model):
    minimum: Count = 0


class Batches(Model):
    manufacture: Batch | None = None


class Plant(Model):
    batches: Batches | Literal["none"]
    yields: dict[str, Share]
    cores: tuple[Batch, ...]
    mix: tuple[Share, ...] | None
    arrivals: Laws


def test_keys_of_any_shape_are_found():
    keys = dict(keys_of(Plant))
    assert [key for key in keys if not key.startswith("arrivals.")] == [
        *("batches", "batches.manufacture", "batches.manufacture.minimum"),
        *("yields", "yields.NAME", "cores", "mix", "arrivals"),
    ]
    assert keys["batches.manufacture.minimum"] == keys["cores"] == keys["arrivals.mean"] == Takes()
    assert (keys["yields.NAME"], keys["mix"]) == (Takes(shares=True), Takes(True, True))
    assert as_key("Yields.Worn", keys) == "yields.Worn"


def test_every_versions_keys_are_still_keys():
    assert {key for version in VERSIONS for key in version.keys} <= KEYS.keys()
