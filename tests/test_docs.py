"""Runs each page's `sh` and `python` blocks in order, in an empty folder, and follows its links.

Those examples are the test of the interface: what they show must keep working.
"""

import inspect
import multiprocessing
import os
import re
import shutil
import sys
from pathlib import Path

import pytest
import typer

import islands
from docs import generate_reference
from islands.cli.app import build_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
#: Each page gets a fork of one process that has imported the package, which saves a second each.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(
    [
        *("islands.cli.app", "islands.cli.summary", "islands.analysis.export"),
        *("islands.campaigns.what_if", "problems.scheduling.problem"),
    ]
)


def path_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


#: Bash runs a block with `islands` as a function that only records its words, so that the quoting
#: is a real shell's. The commands then run in the page's process, which imports everything once.
#: The README's commands each get a process, as they do for a user.
SHELL_BLOCK = r'''
def _real_shell(block):
    __import__("subprocess").run(["bash", "-ec", block], check=True)

def _shell(block):
    import subprocess, sys
    from islands.cli import main

    recorder = r"""islands() { printf '%s\0' "$@"; echo; }"""
    recorded = subprocess.check_output(["bash", "-ec", f"{recorder}\n{block}"], text=True)
    assert recorded.count("\n") == ("\n" + block).count("\nislands ")
    for line in recorded.splitlines():
        sys.argv = ["islands", *line.split("\0")[:-1]]
        try:
            main()
        except SystemExit as exit:
            assert not exit.code, sys.argv
'''


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=path_of)
def test_the_commands_and_snippets_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shell = "_real_shell" if page.name == "README.md" else "_shell"
    steps = [code if kind == "python" else f"{shell}({code!r})" for kind, code in blocks(page)]
    setting = f"import os; os.chdir({str(tmp_path)!r}); os.environ['PATH'] = {path!r}"
    setting += "; os.sys.path.insert(0, '')"
    log = "os.dup2(os.open('log', os.O_WRONLY | os.O_CREAT), 1); os.dup2(1, 2); del os"
    program = "\n".join([setting, log, SHELL_BLOCK, *steps])
    process = FORKS.Process(target=exec, args=(program, {"__name__": "__main__"}))
    process.start()
    process.join(200)
    process.kill()
    assert process.exitcode == 0, (tmp_path / "log").read_text()[-3000:]


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=path_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"({path_of(page)})" not in readme] == []


def test_the_pages_that_the_code_names_exist():
    folders = ("islands", "problems", "operators", "benchmarks", "deploy", "examples", "tests")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.*")]
    texts = [file.read_text("utf-8") for file in files if file.suffix in (".py", ".yaml", ".toml")]
    named = set(re.findall(r"(?<![\w/])docs/[\w/-]+\.md", "\n".join(texts)))
    assert named <= set(map(path_of, PAGES))


@pytest.mark.parametrize("name", generate_reference.PAGES)
def test_the_generated_reference_is_up_to_date(name):
    committed = (generate_reference.FOLDER / name).read_text("utf-8")
    assert committed == generate_reference.page_text(name), "run: python -m docs.generate_reference"


def test_the_reference_names_all_that_is_public():
    reference = (ROOT / "docs/reference/python.md").read_text()
    assert [name for name in islands.__all__ if f"\n## {name}\n" not in reference] == []


def test_an_example_calls_every_command_and_function():
    """`submit` needs a cluster, so the tests of clusters call it."""
    examples = "\n".join(code for page in PAGES for _, code in blocks(page))
    functions = [name for name in islands.__all__ if inspect.isfunction(getattr(islands, name))]
    calls = [f"islands.{name}(" for name in functions]
    calls += [f"islands {name} " for name in typer.main.get_command(build_app()).commands]
    assert [call for call in calls if call not in examples and "submit" not in call] == []


def test_the_manual_and_the_commands_have_the_same_options():
    commands = [*typer.main.get_command(build_app()).commands.values()]
    commands += [inner for each in commands for inner in getattr(each, "commands", {}).values()]
    words = {word for each in commands for option in each.params for word in option.opts}
    options = {word for word in words if word.startswith("--")}
    manual = "\n".join(page.read_text() for page in PAGES)
    shown = re.findall(r"(?<![\w-])islands [a-z][^`\n|]*", manual)
    assert options <= set(re.findall(r"--[a-z-]+", manual))
    assert set(re.findall(r"--[a-z-]+", " ".join(shown))) <= options | {"--help"}
