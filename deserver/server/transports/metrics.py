"""Prometheus metrics. No label holds a session's name, so their number stays fixed."""

from functools import cache
from typing import Any

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from deserver.server.transports.dispatcher import Dispatcher
from deserver.v1.errors import Code, ServiceError
from deserver.v1.methods import METHODS

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60, 300)
_ALERTING_CODES = (Code.UNAVAILABLE, Code.INTERNAL, Code.DATA_LOSS)


class Metrics:
    """Counts what passes through a dispatcher, on either front."""

    CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._registry = CollectorRegistry()
        ours: dict[str, Any] = {"namespace": "deserver", "registry": self._registry}
        self._calls = Counter("calls", "Calls answered.", ["method", "code"], **ours)
        self._seconds = Histogram(
            "call_seconds", "Time to answer, waits included.", ["method"], buckets=_BUCKETS, **ours
        )
        self._candidates = Counter("candidates", "Candidates handed out.", **ours)
        self._results = Counter("results", "Results recorded by Tell.", **ours)
        Gauge("waiting_asks", "Asks waiting for candidates.", **ours).set_function(
            lambda: dispatcher.waiting
        )
        Gauge("sessions_in_memory", "Sessions held in memory.", **ours).set_function(
            lambda: dispatcher.service.sessions_in_memory
        )
        self._calls_of, self._seconds_of = cache(self._calls.labels), cache(self._seconds.labels)
        self._store_up = Gauge("store_up", "1 while the store answers and takes writes.", **ours)
        # Prometheus sees no increase in a series whose first sample is already 1.
        for method in METHODS:
            for code in _ALERTING_CODES:
                self._calls_of(method, code)
        ProcessCollector(registry=self._registry)
        dispatcher.observers.append(self._observe)

    async def text(self) -> bytes:
        """The metrics in Prometheus's text format."""
        self._store_up.set(not await self._dispatcher.store_fault())
        return generate_latest(self._registry)

    def _observe(self, method: str, request: Any, outcome: Any, seconds: float) -> None:
        code = outcome.code if isinstance(outcome, ServiceError) else "ok"
        self._calls_of(method, code).inc()
        self._seconds_of(method).observe(seconds)
        if code == "ok" and method == "Ask":
            self._candidates.inc(len(outcome.candidates))
        elif code == "ok" and method == "Tell":
            self._results.inc(len(request.results) - len(outcome.ignored))
