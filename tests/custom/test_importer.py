"""Importing users' code by reference, and pickling it by value."""

import pickle
import subprocess
import sys

import pytest

import islands
from problems.custom.importer import import_named, is_reference
from problems.custom.portable_code import PortableCode


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name, module in list(sys.modules.items()):
        if str(tmp_path) in str(getattr(module, "__dict__", {}).get("__file__")):
            del sys.modules[name]


def test_shops_are_not_taken_for_code(tmp_path):
    (tmp_path / "odd:name").write_text("{}")
    assert all(map(is_reference, ["mine:Press", "a.b:C.d", "my folder/mine.py:Press"]))
    others = ["example:m3o10", "odd:name", "s3://bucket/run", "C:\\shop.xlsx", "shop.json", None]
    assert not any(map(is_reference, others))


def test_the_working_folder_comes_last_and_shadows_nothing(tmp_path):
    (tmp_path / "problems.py").write_text("import beside_it\nVALUE = beside_it.VALUE")
    (tmp_path / "beside_it.py").write_text("VALUE = 7")
    assert import_named("problems:VALUE") == import_named("problems.py:VALUE") == 7
    assert sys.path[-1] == str(tmp_path) and not hasattr(sys.modules["problems"], "VALUE")


def test_packages_and_files_elsewhere(tmp_path):
    for name in ("my_plant", "à côté"):
        (tmp_path / name).mkdir()
    (tmp_path / "my_plant" / "__init__.py").write_text("")
    (tmp_path / "my_plant" / "press.py").write_text("class A:\n  B = 1")
    (tmp_path / "à côté" / "my-press.py").write_text("B = 2")
    assert import_named("my_plant.press:A.B") == 1
    assert import_named("à côté/my-press.py:B") == 2


@pytest.mark.parametrize(
    ("reference", "error", "message"),
    [
        ("mine", islands.InputError, "Write module:name"),
        ("minee:Press", islands.InputError, 'no module "minee".*Did you mean "mine"'),
        ("mine.deeper:Press", islands.InputError, 'no module "mine.deeper"'),
        ("gone.py:Press", islands.InputError, 'no file "gone.py"'),
        ("mine:press", islands.InputError, 'Did you mean "Press"'),
        ("needy:X", islands.UserCodeError, "(?s)needy.py.*No module named 'not_there'"),
        ("broken:X", islands.UserCodeError, "(?s)broken.py.*SyntaxError"),
        ("leaving:X", islands.UserCodeError, "SystemExit"),
    ],
)
def test_errors_name_the_cause_each_time(reference, error, message, tmp_path):
    files = {"mine": "Press = 1", "needy": "import not_there", "broken": "def", "leaving": "exit()"}
    for name, text in files.items():
        (tmp_path / f"{name}.py").write_text(text.replace("exit()", "raise SystemExit"))
    for _ in range(2):
        with pytest.raises(error, match=message):
            import_named(reference)


@pytest.mark.slow
def test_code_is_pickled_without_its_files(tmp_path, pytestconfig):
    (tmp_path / "tariff.py").write_text("def price(): return 42")
    (tmp_path / "bill.py").write_text("import tariff\ndef total(): return tariff.price()")
    pickled = pickle.dumps(PortableCode(import_named("bill:total")))
    script = f"import pickle, sys; sys.path.insert(0, {str(pytestconfig.rootpath)!r})"
    script += "; total = pickle.load(sys.stdin.buffer).code"
    script += "; print(total(), total.__code__.co_filename)"
    done = subprocess.run(
        [sys.executable, "-I", "-c", script], input=pickled, capture_output=True, timeout=60
    )
    assert done.stdout.decode().strip() == f"42 {tmp_path / 'bill.py'}", done.stderr
