"""The order of a picture's fields, as its motion shows it. Still pictures say nothing."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from avpack.qc.measure.picture_states import PictureStates
from avpack.qc.measure.series import sum_around
from avpack.qc.measure.spans import Span, Values
from avpack.tools.media import Scan


def moving_orders(states: PictureStates) -> list[tuple[Scan, Span]]:
    """The tape in stretches of one order. Each reaches to where the motion shows another, or to the tape's end."""
    video, limits = states.video, states.limits.field_order
    votes = _votes(states)
    voters = np.flatnonzero(votes)
    if len(voters) < limits.frames:
        return []
    # Each voter is outvoted by those around it. Progressive pictures vote at random, and get no say.
    reach = max(limits.frames, min(len(voters) // 4, video.timeline.count(limits.seconds)))
    lean = sum_around(votes[voters], reach) / sum_around(abs(votes[voters]), reach)
    settled = abs(lean) >= limits.agreement
    if settled.sum() < max(limits.frames, len(voters) / 2):
        return []
    places, top_first = voters[settled], lean[settled] > 0
    changes = np.flatnonzero(np.diff(top_first)) + 1
    edges = [0, *((places[changes - 1] + places[changes]) // 2), np.flatnonzero(states.programme)[-1] + 1]
    orders: list[Scan] = ["tff" if top_first[first] else "bff" for first in (0, *changes)]
    return [
        (order, video.timeline.span(slice(*pair)))
        for order, pair in zip(orders, pairwise(edges), strict=True)
    ]


def order_of_motion(states: PictureStates | None) -> Scan:
    """That of most of the tape; unknown for still and progressive pictures."""
    seconds: dict[Scan, float] = defaultdict(float)
    if states is None:
        return "unknown"
    for order, span in moving_orders(states):
        seconds[order] += span.seconds
    return max(seconds, key=seconds.__getitem__, default="unknown")


def _votes(states: PictureStates) -> Values:
    """Up to 1 for top field first, down to -1 for bottom field first, and 0 for no say."""
    vote = np.nan_to_num(states.video["top_first"])
    has_say = (abs(vote) > states.limits.field_order.vote) & states.programme & ~(states.video["band"] > 0)
    has_say[:1] = False
    return np.asarray(vote * has_say)
