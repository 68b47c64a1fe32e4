"""The real Prometheus, node_exporter and promtool."""

import re
import subprocess
import time

import numpy as np

from support.programs import ROOT, Server, wait_until
from support.prometheus import prometheus
from support.remote_write import fetch, metrics, outcomes
from support.rpc import api, create, dense, ingest, stub_for

SHIPPED = ROOT / "deploy/prometheus"


def test_this_machines_scrapes_become_rows_once_each_across_kills(tmp_path):
    # Small batches on several shards, so that every scrape spans many requests.
    queue = "{min_shards: 4, max_samples_per_send: 60, batch_send_deadline: 500ms, max_backoff: 1s}"
    with Server(http=True) as server, prometheus(server, tmp_path, "500ms", queue) as source:
        def rows():
            return metrics(server).get(f'sketchd_stream_rows_total{{stream="{source.stream}"}}', 0)
        for downtime in 0, 3, 0.5:
            before = rows()
            wait_until(lambda: rows() > before + 10, 120)
            server.kill()
            time.sleep(downtime)
            server.start()
        before = rows()
        wait_until(lambda: rows() > before + 25, 120)
        stream = stub_for(server).GetStream(api.GetStreamRequest(
            name=source.stream, include_recent_scores=True, include_column_names=True))

        scrapes = [millis for millis in source.scrape_millis()
                   if millis * 10 ** 6 <= stream.latest_unix_nanos]
        assert stream.rows == len(scrapes)
        assert [score.unix_nanos // 10 ** 6 for score in stream.recent_scores] \
            == scrapes[stream.recent_scores[0].row:]
        assert set(outcomes(server)) <= {"accepted", "duplicate", "ignored", "no_value"}
        counters = {stream.column_names[j] for j in stream.counter_columns}
        assert 'node_cpu_seconds_total{cpu="0",mode="idle"}' in counters
        assert "node_load1" in set(stream.column_names) - counters
        wait_until(lambda: source.query(f'sketchd_stream_score{{stream="{source.stream}"}}'))


def test_promtool_accepts_the_metrics_and_the_rules_use_only_those():
    rows = np.random.default_rng(0).normal(size=(300, 3))
    rows[-2:, 0] = 50
    with Server(http=True) as server:
        stub = stub_for(server)
        create(stub)
        ingest(stub, dense(rows, column_names=['a"\\\n} 1', "b", "c"], unix_nanos=range(300)))
        page = fetch(server.http, "/metrics")
    assert page.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    subprocess.run(["promtool", "check", "metrics"], input=page.text.encode(), check=True)
    assert r'sketchd_stream_incident_flagged_rows{stream="s",column="a\"\\\n} 1"} 2' in page.text
    assert re.search(r'^sketchd_stream_incident_abnormal_rows.*"is far from its usual level"} 2$',
                     page.text, re.MULTILINE)
    assert 'sketchd_requests_total{code="OK",method="Ingest"} 1' in page.text
    for name in re.findall(r"sketchd_\w+", (SHIPPED / "sketchd.rules.yml").read_text()):
        assert f"# TYPE {name} " in page.text


def test_promtool_accepts_the_configuration_and_the_rules():
    subprocess.run(["promtool", "check", "config", "prometheus.yml"], cwd=SHIPPED, check=True)
    subprocess.run(["promtool", "test", "rules", "sketchd.rules.test.yml"], cwd=SHIPPED, check=True)
