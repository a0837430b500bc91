from tests.pipelines.streaming.streams import skip_list_of


def test_values_of_each_type_come_back_and_only_the_last_list_stays(tmp_path):
    for values in (["größe", "\udcff", "7"], [b"\xff\0"], [-(2**63), 7], []):
        assert skip_list_of(tmp_path, values).selection("").skip == values
        assert len(list(tmp_path.glob(".stream/*.skip"))) == bool(values)
