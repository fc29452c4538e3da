"""The stores that one dashboard shows, and which of them a session's address leads to."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from deserver.common.errors import InputError
from deserver.dashboard.reader import Reader
from deserver.dashboard.views import comparison
from deserver.server.sessions.calls.requests import is_session_name
from deserver.server.stores import Transaction
from deserver.tables.writing import as_json


def addresses(stores: Sequence[Sequence[str]]) -> list[list[str]]:
    """Each store's sessions' addresses. A name that is taken gets "~" and its store's number."""
    return [
        [f"{it}~{at + 1}" if any(it in each for each in stores[:at]) else it for it in names]
        for at, names in enumerate(stores)
    ]


class Sources:
    """A reader for each store. A server has one, and `deserver view` may have several."""

    def __init__(self, readers: Sequence[Reader]) -> None:
        self._readers = readers

    async def find(self, address: str) -> tuple[Reader, str]:
        """The reader and the name that an address stands for."""
        name, _, number = address.partition("~")
        for at, reader in enumerate(self._readers[1:], start=2):
            if number == str(at):
                return reader, name
        for reader in self._readers[:-1]:
            if await reader.read(partial(_holds, name=name)):
                return reader, address
        return self._readers[-1], address

    async def sessions(self, part: str) -> tuple[dict[str, Any], float]:
        """The sessions whose name holds `part`, under their addresses, and the time."""
        found = [await reader.sessions(part) for reader in self._readers]
        lists = [each["sessions"] for each, _ in found]
        named = addresses([[row["name"] for row in rows] for rows in lists])
        sessions = [
            row | {"name": address}
            for rows, own in zip(lists, named, strict=True)
            for row, address in zip(rows, own, strict=True)
        ]
        matching = sum(each["matching"] for each, _ in found)
        return {"sessions": sessions, "matching": matching}, found[0][1]

    async def curves(self, wanted: Sequence[str]) -> str:
        """The convergence of the sessions at several addresses, as JSON."""
        if not 0 < len(wanted) <= comparison.MOST_SESSIONS:
            raise InputError(f"compare 1 to {comparison.MOST_SESSIONS} sessions")
        digests = []
        for address in wanted:
            reader, name = await self.find(address)
            found = await reader.digest(name)
            digests.append(replace(found, status=replace(found.status, name=address)))
        return await asyncio.to_thread(lambda: as_json(comparison.curves(digests)))


def _holds(tx: Transaction, name: str) -> bool:
    return is_session_name(name) and bool(tx.rows("SELECT 1 FROM sessions WHERE name = ?", name))
