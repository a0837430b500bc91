import pytest

from ldp_transforms import Plan
from ldp_transforms.stored_files import is_plan_folder, read_plans
from tests import object_store

TEA, APPS = Plan.create(4, 1000), Plan.create(2, 1000)


@pytest.mark.parametrize("kind", object_store.KINDS)
def test_a_folder_gives_its_plans_by_name(kind, tmp_path):
    folder = object_store.empty_folder(kind, tmp_path)
    files = {"tea.json": TEA.to_json(), "apps.v2.JSON": APPS.to_json()}
    for name, text in (files | {"README.md": "", ".tea.json": "", "old/tea.json": ""}).items():
        object_store.put(f"{folder}/{name}", text.encode())
    assert read_plans(folder) == {"apps.v2": APPS, "tea": TEA}
    assert is_plan_folder(folder)
    assert not is_plan_folder(f"{folder}/tea.json")


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"tea.txt": TEA.to_json()}, "holds no plan"),
        ({"a.json": TEA.to_json(), "b.json": TEA.to_json()}, "a.json and .*b.json hold the same"),
        ({"é.json": TEA.to_json(), "e\u0301.json": APPS.to_json()}, "have the name 'é'"),
        ({"a.json": TEA.to_json(), "package.json": "{}"}, "package.json"),
    ],
)
def test_a_bad_folder_is_refused_by_its_cause(files, cause, tmp_path):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_plans(str(tmp_path))
