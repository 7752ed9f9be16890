"""What the plan must expect of a thermal load that is boosted."""

from dataclasses import replace

import numpy as np

from edgectl.planner.problem import HeatStore


def boosted(store: HeatStore, slots: int, furthest_c: float) -> HeatStore:
    """Its band follows full power until the boost ends or `furthest_c` is reached, and then the way back."""
    way = 1 if store.rises_k_per_kw[0] > 0 else -1  # mirrors cooling into heating
    near_c, far_c = (store.min_c.copy(), store.max_c.copy()) if way > 0 else (-store.max_c, -store.min_c)
    allowed, drift_k, rise_k = store.allowed.copy(), way * store.drift_k, way * store.rises_k_per_kw * store.power_kw
    least_c = most_c = way * store.temperature_c
    for slot in range(len(allowed)):
        least_c = store.retention * least_c + float(drift_k[:, slot].min())
        most_c = store.retention * most_c + float(drift_k[:, slot].max())
        if slot < slots:
            least_c, most_c, allowed[slot] = least_c + rise_k[slot], most_c + rise_k[slot], True
            near_c[slot] = max(near_c[slot], min(least_c, way * furthest_c) - 1e-3)
            slots = slots if least_c < way * furthest_c else slot
        far_c[slot] = max(far_c[slot], near_c[slot], min(most_c, way * furthest_c + abs(rise_k[slot])))
    min_c, max_c = (near_c, far_c) if way > 0 else (-far_c, -near_c)
    return replace(store, allowed=allowed, min_c=np.maximum(min_c, -60), max_c=np.minimum(max_c, 99))
