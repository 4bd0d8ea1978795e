"""skng as users get it: without extras, in a new environment, far from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.install

ROOT = Path(__file__).resolve().parents[1]
UV = [sys.executable, "-m", "uv"]
GW150914 = ["--band", "35", "350", "--delay", "0.007", "--response", "1", "-1"]
GW150914_TIME = 1126259462.42


def run(*command, succeeds=True, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done


class Install:
    """A new environment in `folder` that holds `requirement`."""

    def __init__(self, folder, requirement):
        self.folder, self.home, self.bin = folder, folder / "home", folder / "venv" / "bin"
        self.home.mkdir()
        run(*UV, "venv", "--python", sys.executable, self.bin.parent, cwd=folder)
        run(*UV, "pip", "install", "--python", self.bin / "python", requirement, cwd=folder)
        (self.package,) = self.bin.parent.glob("lib/*/site-packages/skng")
        self.prefix = []

    def run(self, program, *arguments, **options):
        kept = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}
        env = {**kept, "PATH": os.environ["PATH"], "HOME": str(self.home)}
        return run(*self.prefix, self.bin / program, *arguments, cwd=self.home, env=env, **options)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the working tree's files, as the next commit would hold them."""
    folder = tmp_path_factory.mktemp("source")
    listing = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listing.stdout.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Snapshot"]):
        run("git", *step, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def packages(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(*UV, "build", "--out-dir", folder, source)
    (wheel,), (sdist,) = folder.glob("*.whl"), folder.glob("*.tar.gz")
    return {"wheel": wheel, "sdist": sdist, "git": f"git+{source.as_uri()}"}


@pytest.fixture(scope="module")
def wheel(packages, tmp_path_factory):
    return Install(tmp_path_factory.mktemp("wheel"), packages["wheel"])


@pytest.fixture(scope="module")
def git(packages, tmp_path_factory):
    return Install(tmp_path_factory.mktemp("git"), packages["git"])


@pytest.fixture(scope="module")
def sdist(packages, tmp_path_factory):
    return Install(tmp_path_factory.mktemp("sdist"), packages["sdist"])


@pytest.fixture(params=["wheel", "sdist", "git"])
def install(request):
    return request.getfixturevalue(request.param)


def strain(data_dir, suffix="hdf5"):
    return sorted(data_dir.glob(f"?-?1_LOSC_4_V2-1126259446-32.{suffix}"))


def test_the_wheel_holds_every_source_file_and_nothing_else(packages, source):
    with zipfile.ZipFile(packages["wheel"]) as archive:
        shipped = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert shipped == set(run("git", "ls-files", "skng", cwd=source).stdout.split())


def test_the_sdist_holds_what_its_tests_and_manual_need(packages, source):
    with tarfile.open(packages["sdist"]) as archive:
        shipped = {name.partition("/")[2] for name in archive.getnames()}
    assert set(run("git", "ls-files", cwd=source).stdout.split()) - shipped <= {".gitignore"}


def test_demo_runs(install):
    assert "popcorn" in install.run("skng", "demo").stdout.lower()


def test_fit_finds_gw150914(install, data_dir):
    report = json.loads(install.run("skng", "fit", *strain(data_dir), *GW150914, "--json").stdout)
    assert report["bursts"][0]["time"] == pytest.approx(GW150914_TIME, abs=0.03)


@pytest.mark.parametrize(
    ("extra", "suffix", "options"), [("gwf", "gwf", []), ("plot", "hdf5", ["--plot", "fit.png"])]
)
def test_a_missing_extra_is_named(wheel, data_dir, extra, suffix, options):
    done = wheel.run("skng", "fit", *strain(data_dir, suffix), *GW150914, *options, succeeds=False)
    assert f".[{extra}]" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_search_runs_and_names_the_extra_of_its_report(wheel, data_dir):
    found = json.loads(wheel.run("skng", "search", *strain(data_dir), "--json").stdout)
    assert found["bursts"][0]["time"] == pytest.approx(GW150914_TIME, abs=0.07)
    done = wheel.run("skng", "search", "--demo", "--report", "demo.html", succeeds=False)
    assert ".[plot]" in done.stderr


def test_every_public_module_imports_without_extras(wheel):
    code = "import skng; print([getattr(skng, name) for name in dir(skng)])"
    assert str(wheel.package) in wheel.run("python", "-c", code).stdout


def test_a_read_only_install_runs_without_a_writable_home(packages, tmp_path):
    install = Install(tmp_path, packages["wheel"])
    if os.geteuid() == 0:
        # Root ignores permissions, so the program runs without that privilege.
        install.prefix = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    folders = [Path(folder) for folder, _, _ in os.walk(tmp_path)]
    for folder in folders:
        folder.chmod(0o555)
    try:
        for folder in (install.package, install.home):
            write = f"open({str(folder / 'probe')!r}, 'w')"
            assert "PermissionError" in install.run("python", "-c", write, succeeds=False).stderr
        assert "popcorn" in install.run("skng", "demo").stdout.lower()
    finally:
        for folder in folders:
            folder.chmod(0o755)
