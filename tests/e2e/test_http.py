"""Who may use the HTTP port, and its probes and metrics."""

import socket
import ssl

import numpy as np
import pytest

from support.certificates import issue
from support.programs import ROOT, Server, wait_until
from support.remote_write import fetch, labels, metrics, write
from support.rpc import create, dense, ingest, stub_for

SAMPLE = [(labels("m"), [(1000, 1)])]
DATA = ["/metrics", "/dashboard/fleet", "/dashboard/stream?name=node/a"]
OPEN = ["/", "/dashboard.js", "/healthz", "/readyz"]


def codes(server, paths, **options):
    return {fetch(server.http, path, **options).code for path in paths}


def test_tokens_guard_it_as_they_do_grpc(tmp_path):
    grants = {"reader": "read node/", "writer": "write node/", "foreign": "admin other/"}
    (tmp_path / "tokens").write_text("".join(f"{who:-<16} {what}\n" for who,
                                             what in grants.items()))
    bearer = {who: {"Authorization": f"Bearer {who:-<16}"} for who in [*grants, "wrong"]} \
        | {None: {}}
    with Server("--tokens", tmp_path / "tokens", http=True) as server:
        assert {who: write(server, SAMPLE, **headers).code for who, headers in bearer.items()} \
            == {"reader": 403, "writer": 204, "foreign": 403, "wrong": 401, None: 401}
        assert codes(server, OPEN) == codes(server, DATA, headers=bearer["reader"]) == {200}
        assert codes(server, DATA) == codes(server, DATA, headers=bearer["wrong"]) == {401}
        assert fetch(server.http, DATA[2], headers=bearer["foreign"]).code == 403
        for path in DATA[:2]:
            assert "node/a" in fetch(server.http, path, headers=bearer["reader"]).text
            assert "node/a" not in fetch(server.http, path, headers=bearer["foreign"]).text


def test_mutual_tls_guards_all_but_the_probes_and_follows_its_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, authority in [("ca", None), ("other", None), ("server", "ca"), ("client", "ca"),
                            ("stranger", "other")]:
        issue(tmp_path, name, authority)

    def context(who=None, authority="ca"):
        tls = ssl.create_default_context(cafile=f"{authority}.crt")
        if who:
            tls.load_cert_chain(f"{who}.crt", f"{who}.key")
        return tls

    def trusted_by_other():
        try:
            return fetch(server.http, "/healthz", tls=context(authority="other"))
        except OSError:
            return False
    with Server("--tls-cert", "server.crt", "--tls-key", "server.key", "--tls-client-ca", "ca.crt",
                http=True) as server:
        assert codes(server, OPEN, tls=context()) \
            == codes(server, DATA[:2], tls=context("client")) == {200}
        assert codes(server, DATA, tls=context()) == codes(server, DATA, tls=context("stranger")) \
            == {403}
        with pytest.raises(OSError):
            fetch(server.http, "/healthz")
        assert not trusted_by_other()
        issue(tmp_path, "server", "other")
        wait_until(trusted_by_other)


@pytest.mark.parametrize("headers", [
    {"Host": "rebound.example:7434"}, {"Host": "127.0.0.1.rebound.example"},
    {"Origin": "http://other.example"}, {"Origin": "null"}, {"Sec-Fetch-Site": "cross-site"},
    {"Sec-Fetch-Site": "same-site"}])
def test_other_sites_cannot_use_a_loopback_server(headers):
    with Server(http=True) as server:
        assert codes(server, DATA, headers=headers) == {403} \
            == {write(server, SAMPLE, **headers).code}
        own = fetch(server.http, "/metrics",
                    headers={"Host": "localhost:1", "Origin": "http://localhost:1"})
        assert own.code == 200 and "Access-Control-Allow-Origin" not in own.headers
        assert "frame-ancestors 'none'" in own.headers["Content-Security-Policy"]
        assert metrics(server)["sketchd_streams"] == 0


def test_it_is_ready_while_it_recovers_and_its_metrics_are_whole():
    with Server("--threads", 1, http=True) as server:
        stub = stub_for(server)
        rows = dense(np.random.default_rng(0).normal(size=(100, 200)))
        for name in map(str, range(10)):
            create(stub, name, refresh_rows=1)
            ingest(stub, rows, name)

        def ready_before_loaded():
            server.kill()
            server.start()
            assert codes(server, ["/healthz", "/readyz"]) == {200}
            return "loaded" not in server.log()
        # This process may be held up for as long as the loading takes.
        assert any(ready_before_loaded() for _ in range(3))
        found = metrics(server)
        assert (found["sketchd_streams"], found["sketchd_streams_not_loaded"]) == (10, 0)
        assert "loaded 10 streams" in server.log()


def test_metrics_list_only_the_most_abnormal_streams():
    rows = np.random.default_rng(0).normal(size=(200, 3))
    with Server("--metrics-streams", 2, http=True) as server:
        stub = stub_for(server)
        for name, last in {"calm": 0, "odd": 3, "quiet": 0, "wild": 40}.items():
            create(stub, name)
            ingest(stub, dense(np.vstack([rows, [last, 0, 0]])), name)
        found = metrics(server)
        assert {name for name in found if name.startswith("sketchd_stream_score")} \
            == {'sketchd_stream_score{stream="odd"}', 'sketchd_stream_score{stream="wild"}'}
        assert (found["sketchd_streams_not_listed"], found["sketchd_rows_total"]) == (2, 804)
        assert found['sketchd_stream_incident{stream="wild"}'] == 1


def test_an_incident_stops_counting_when_its_stream_falls_silent():
    rows = np.random.default_rng(0).normal(size=(200, 3))
    rows[-1, 0] = 40
    with Server(http=True) as server:
        stub = stub_for(server)
        create(stub)
        ingest(stub, dense(rows))
        # This export's stream was in an incident when it was made, long ago.
        server.ctl("import", "old", ROOT / "tests/formats/v1/fd.sketch")
        assert server.info("old")["latest_incident"]["open"]
        found = metrics(server)
        assert [found[f'sketchd_stream_incident{{stream="{name}"}}'] for name in ("s", "old")] \
            == [1, 0]
        assert found["sketchd_streams_in_incident"] == 1


def test_the_limit_on_connections_passes_when_idle_ones_are_closed():
    def answers():
        try:
            return fetch(server.http, "/healthz").code == 200
        except OSError:
            return False
    with Server("--max-calls", 3, "--idle-timeout", 3, http=True) as server:
        host, port = server.http.split(":")
        idle = [socket.create_connection((host, int(port))) for _ in range(2)]
        assert answers()
        wait_until(lambda: idle.append(socket.create_connection((host, int(port))))
                   or not answers())
        wait_until(answers)
