from prometheus_client.parser import text_string_to_metric_families

from ldp_pipelines.streaming.state.folder import OutputFolder
from ldp_pipelines.streaming.state.health import Health


def test_counters_add_up_over_runs_and_gauges_are_replaced(tmp_path):
    for backlog in (7, 2):
        folder, health = OutputFolder(str(tmp_path)), Health(["a line"])
        health.record("records_set_aside_total", 3, reason='not "JSON"\n')
        health.record("backlog", backlog, shard=1)
        folder.post(health)
        assert (folder.take_notes(), folder.take_notes()) == (["a line"], [])
    families = text_string_to_metric_families((tmp_path / ".stream/health.prom").read_text())
    found = {
        sample.name.removeprefix("ldp_stream_"): (family.type, sample.labels, sample.value)
        for family in families
        for sample in family.samples
    }
    assert found["records_set_aside_total"] == ("counter", {"reason": "not_json_"}, 6)
    assert found["backlog"] == ("gauge", {"shard": "1"}, 2)
    assert found["records_late_total"] == ("counter", {}, 0)
