"""Workers of the released protocol on a real service, in simulated time."""

import heapq
import math
import random
from collections import Counter

from deserver.v1 import optimizer_pb2 as pb
from tests.server.desk import Desk, sphere


def healthy(seconds=1.0):
    return lambda x: (seconds, sphere(x))


def broken(x):
    return 0.01, None


def hung(x):
    return math.inf, None


def in_a_bad_third(rng):
    return lambda x: (rng.uniform(0.1, 1), None if x[0] < -5 / 3 else sphere(x))


class Cluster(Desk):
    """A worker is a function from a point to the seconds that it takes and its value, or None.

    With cases it gets the case's name too, and states a problem's number as such a worker must.

    Attributes:
        runs: How many evaluations each worker has begun.
        refusals: The reasons given to each for getting nothing.
    """

    def __init__(self, location, **settings):
        self.now = 0.0
        super().__init__(location, remote=True)
        self.service.store.uptime = lambda: self.now
        self.has_cases, self.poll_seconds = "cases" in settings, 0.5
        space = [settings.pop("space")] if "space" in settings else []
        self.create(*space, **{"max_evaluations": 200, "lease_seconds": 10**6} | settings)
        self.runs, self.refusals = Counter(), {}

    def restart(self):
        super().restart()
        self.service.store.uptime = lambda: self.now

    def run(self, workers, until=10_000, restarts=0.0):
        """Until the session ends, or so many seconds have passed. Returns its status."""
        rng, until = random.Random(1), self.now + until
        events = [(self.now, name, None) for name in workers]
        heapq.heapify(events)
        while events and events[0][0] < until:
            self.now, name, result = heapq.heappop(events)
            if rng.random() < restarts:
                self.restart()
            if result and self.call("Tell", results=[result]).state == pb.STATE_FINISHED:
                break
            seconds, result = self._next(name, workers[name])
            heapq.heappush(events, (self.now + seconds, name, result))
        return self.status()

    def set_aside(self):
        return [each.name for each in self.call("ListWorkers").workers if each.set_aside]

    def points(self):
        return {each.id: each.x[:] for each in self.history()}

    def _next(self, name, evaluate):
        reply = self.ask(1, worker=name, problem_number=int(self.has_cases))
        if reply.set_aside:
            self.refusals.setdefault(name, []).append(reply.set_aside)
        for candidate in reply.candidates:
            self.runs[name] += 1
            seconds, value = evaluate(candidate.x, *[candidate.label.case_name] * self.has_cases)
            outcome = {"failure": "no licence"} if value is None else {"value": value}
            return seconds, pb.Result(id=candidate.id, **outcome)
        return self.poll_seconds, None
