"""The work done on each task. That on the task in hand is in `Progress`, and the rest in its `earlier`."""

from edgectl.core.state import Done, Progress
from edgectl.site.load import Occurrence

_CLOSED_KEPT = 3  # in case the clock returns to one
_MOST_KEPT = 16


def is_same(one: Occurrence, other: Occurrence) -> bool:
    """Regular windows that overlap are one task, before and after an edit."""
    if one.once or other.once:
        return (one.opens_s, one.closes_s, one.once) == (other.opens_s, other.closes_s, other.once)
    return one.overlaps(other.opens_s, other.closes_s)


def work_on(progress: Progress, task: Occurrence) -> Done:
    """A copy, which `note_work` can store."""
    found: Done | Progress | None = progress
    if task != progress.task:
        found = next((done for done in progress.earlier if is_same(done.task, task)), None)
    return Done(task, found.delivered_kwh, found.powered_s, found.steps_begun) if found else Done(task, 0, 0, 0)


def note_work(progress: Progress, done: Done, now_s: float) -> None:
    """For a task that is not in hand."""
    earlier = [one for one in progress.earlier if not is_same(one.task, done.task)]
    if done.delivered_kwh or done.steps_begun:
        earlier.append(done)
    closed = [one for one in earlier if one.task.closes_s <= now_s]
    unclosed = sorted((one for one in earlier if one.task.closes_s > now_s), key=lambda one: not one.task.asked)
    progress.earlier = [*closed[-_CLOSED_KEPT:], *unclosed][-_MOST_KEPT:]


def take_in_hand(progress: Progress, task: Occurrence | None, now_s: float) -> None:
    """Sets the last task aside. The new one goes on from where it was left."""
    resumed = work_on(progress, task) if task else None
    if task:
        note_work(progress, Done(task, 0, 0, 0), now_s)
    if progress.task:
        note_work(progress, work_on(progress, progress.task), now_s)
    progress.task = task
    progress.delivered_kwh = resumed.delivered_kwh if resumed else 0
    progress.powered_s = resumed.powered_s if resumed else 0
    progress.steps_begun = resumed.steps_begun if resumed else 0
