"""fraclib installed elsewhere, and the files that describe its dependencies."""

import json
import re
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from workbooks import ROOT, fraclib

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def run(*command, cwd=ROOT):
    subprocess.run([*map(str, command)], cwd=cwd, check=True, capture_output=True)


def install(origin, target):
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    run(sys.executable, "-m", "pip", "install", *offline, "--target", target, origin)
    return target


def contents(folder):
    """{relative path: hash} of the files below a folder."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): hash(path.read_bytes()) for path in files}


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """The working tree as a repository of its own, without what git ignores."""
    folder = tmp_path_factory.mktemp("source") / "clone"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "build", "__pycache__"))
    shutil.copy(ROOT / ".gitignore", folder)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "test"], ["clean", "-dfx"]):
        run("git", *command, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def installed(clone, tmp_path_factory):
    """A folder with fraclib from a wheel, built by way of the source archive as a release is."""
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, cwd=clone)
    (wheel,) = folder.glob("*.whl")
    return install(wheel, folder / "installed")


def test_a_wheel_and_an_install_from_git_hold_the_package_and_the_workbook(
    clone, installed, tmp_path
):
    shipped = re.compile(r"(data|docs|notebooks)/|fraclib\.toml")
    workbook = {
        f"_workbook/{name}": h for name, h in contents(clone).items() if shipped.match(name)
    }
    expected = contents(clone / "fraclib") | workbook
    assert contents(installed / "fraclib") == expected
    assert contents(install(f"git+{clone.as_uri()}", tmp_path) / "fraclib") == expected


def test_an_installed_copy_reproduces_a_paper_from_any_folder(installed, tmp_path):
    target, elsewhere = shutil.copytree(installed, tmp_path / "installed"), tmp_path / "elsewhere"
    elsewhere.mkdir()
    # So that a mistaken use of the clone's notebooks would show.
    (target / "fraclib" / "_workbook" / "notebooks" / "svir.ipynb").unlink()
    assert fraclib(elsewhere, "reproduce", "svir", PYTHONPATH=target).returncode == 2

    done = fraclib(elsewhere, "reproduce", "siqrv", "-o", "out", PYTHONPATH=target)
    assert done.returncode == 0 and "matches the expected results" in done.text, done.text
    book = elsewhere / "out" / "site"
    assert 'id="order-slider"' in (book / "papers" / "siqrv.html").read_text("utf-8")
    assert (book / "manual" / "solving.html").exists()
    assert json.loads((book / "run.json").read_text("utf-8"))["warnings"] == []
    assert fraclib(elsewhere, "init", "mine", PYTHONPATH=target).returncode == 0
    assert fraclib(elsewhere / "mine", "new", "ours", PYTHONPATH=target).returncode == 0


def test_the_conda_environment_is_in_step():
    *conda, more = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    declared = [
        *PROJECT["dependencies"],
        *(r for e in PROJECT["optional-dependencies"].values() for r in e),
    ]
    listed = {*conda, *more["pip"]} - {"pip", "-e .[site]", f"python{PROJECT['requires-python']}"}
    assert set(PROJECT["dependencies"]) <= listed <= set(declared)


def test_the_lock_file_satisfies_the_project():
    locked = dict(re.findall(r"(?m)^([\w-]+)==(\S+)", (ROOT / "requirements.lock").read_text()))
    for group in [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]:
        for requirement in map(Requirement, group):
            assert locked[requirement.name] in requirement.specifier


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == PROJECT["version"]
