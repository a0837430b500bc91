from ldp_pipelines.streaming.state.folder import load_skip_list
from tests.pipelines.streaming.streams import skip_list_of


def test_values_of_each_type_come_back_and_only_the_last_list_stays(tmp_path):
    for values in (["größe", "\udcff", "7"], [b"\xff\0"], [-(2**63), 7], []):
        assert load_skip_list(skip_list_of(tmp_path, values))[""].skip == values
        assert len(list(tmp_path.glob(".stream/*.skip"))) == bool(values)
