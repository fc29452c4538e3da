"""What an alert can rely on."""

from prometheus_client.parser import text_string_to_metric_families

from deserver.server.embedded import open_local
from deserver.server.stores import StoreUnavailableError
from tests.support.wire import request


def scrape(client):
    families = text_string_to_metric_families(request(client, "GET", "/metrics").body.decode())
    return {(it.name, *it.labels.values()): it.value for each in families for it in each.samples}


def test_errors_start_at_zero_and_the_store_shows_its_health(tmp_path, monkeypatch):
    def full():
        raise StoreUnavailableError("the store's disk is full")

    with open_local(tmp_path / "store.db", http="127.0.0.1:0") as client:
        found = scrape(client)
        assert found["deserver_calls_total", "unavailable", "Tell"] == 0
        assert found["deserver_calls_total", "internal", "Ask"] == 0
        assert found[("deserver_store_up",)] == 1
        monkeypatch.setattr(client.service.store, "check", full)
        assert scrape(client)[("deserver_store_up",)] == 0
