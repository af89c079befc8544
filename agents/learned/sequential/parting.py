"""On arrival, the copies of a state part after a number of requests that is uniform up to somewhat beyond the mean."""

from typing import Any

LATEST_PARTING_FACTOR = 1.3
LATEST_PARTING_EXTRA = 2  # requests
DAY_START_SHARE = 0.25  # this share part before the first request, since the day before ends in that state


def latest_parting(mean_requests: Any) -> Any:
    """The number of requests before which all copies have parted, on days with so many `mean_requests`."""
    return LATEST_PARTING_FACTOR * mean_requests + LATEST_PARTING_EXTRA
