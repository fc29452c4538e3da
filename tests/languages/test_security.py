"""A server with a token and TLS."""

import pytest
import trustme

from tests.languages.driver import TOKEN, ClientError, value
from tests.support.server import ServerProcess


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secured")
    authority = trustme.CA()
    certificate = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(folder / "our ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other.pem")
    certificate.cert_chain_pems[0].write_to_path(folder / "cert.pem")
    certificate.private_key_pem.write_to_path(folder / "key.pem")
    tls = "--tls-cert", folder / "cert.pem", "--tls-key", folder / "key.pem"
    with ServerProcess(folder, *tls, env={"DESERVER_TOKEN": TOKEN}) as process:
        yield process


@pytest.fixture
def connect(driver, secured):
    def connect(ca_name="our ca.pem", **settings):
        driver.connect(driver.address_of(secured), ca_file=secured.directory / ca_name, **settings)

    return connect


@pytest.mark.parametrize("token", [f"{TOKEN}\r\n", ""], ids=["from a file", "from the environment"])
def test_a_session_runs_with_the_token(driver, connect, name, token):
    connect(token=token)
    driver.fixed(name, [2.0])
    assert driver.run(lambda x: value(1.0)) == (1, [2.0])


def test_a_wrong_token_is_refused(driver, connect):
    connect(token="not-the-token")
    with pytest.raises(ClientError, match="unauthenticated"):
        driver.join("any")


def test_an_untrusted_server_is_refused(driver, connect):
    connect("other.pem", retry_seconds=0.01)
    with pytest.raises(ClientError, match=r"(?i)unavailable: .*(certificate|handshake)"):
        driver.join("any")


def test_a_missing_certificate_file_is_named(driver, connect):
    with pytest.raises(ClientError, match=r"cannot read .*missing\.pem"):
        connect("missing.pem")
        driver.join("any")
