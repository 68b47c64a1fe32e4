"""What is installed, packaged or fetched works away from the checkout."""

import os
import shutil
import subprocess

import pytest

from support.programs import BIN, ROOT, Scores, Server, running, wait_until

pytestmark = pytest.mark.usefixtures("unsanitized")


@pytest.fixture(autouse=True)
def compiler_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CMAKE_CXX_COMPILER_LAUNCHER", shutil.which("ccache") or "")
    monkeypatch.setenv("CCACHE_BASEDIR", str(tmp_path))
    monkeypatch.setenv("CCACHE_NOHASHDIR", "1")


def run(*words, **options):
    return subprocess.run(list(map(str, words)), check=True, stdout=subprocess.PIPE, text=True,
                          **options).stdout


def consume(folder, server, *options):
    shutil.copytree(ROOT / "tests/consumer", folder)
    shutil.copy(ROOT / "client/examples/push_and_score.cc", folder)
    run("cmake", "-G", "Ninja", "-B", "build", *options, cwd=folder)
    run("cmake", "--build", "build", "--parallel", 2, cwd=folder)
    assert len(run(folder / "build/push_and_score", server.address).splitlines()) == 2


def test_the_deb_scans_a_file_and_its_service_starts(tmp_path):
    run("cpack", "--config", BIN.parent / "CPackConfig.cmake", "-B", tmp_path)
    (package,) = tmp_path.glob("sketchd_*.deb")
    assert "libgrpc++" in run("dpkg-deb", "--field", package, "Depends")
    root = tmp_path / "root"
    run("dpkg-deb", "--extract", package, root)
    (tmp_path / "rows.csv").write_text("a,b\n" + "".join(f"{i % 7},{i % 5}\n" for i in range(50)))
    assert len(Scores(run(root / "usr/bin/sketchctl", "scan", "rows.csv", cwd=tmp_path)).rows) == 50
    version = run("dpkg-deb", "--field", package, "Version")
    for program in "sketchd", "sketchctl":
        assert run(root / "usr/bin" / program, "--version") == f"{program} {version}"

    unit = dict(line.split("=", 1) for line in
                (root / "lib/systemd/system/sketchd.service").read_text().splitlines()
                if "=" in line)
    words = unit["ExecStart"].replace("/usr", f"{root}/usr").replace("/etc", f"{root}/etc").split()
    with running(*words, "--listen=127.0.0.1:0", "--http=off",
                 env={**os.environ, "STATE_DIRECTORY": tmp_path / "state"}):
        wait_until((tmp_path / "state/sketchd.db").exists)


def test_an_outside_project_finds_the_installed_client(tmp_path, server):
    run("cmake", "--install", BIN.parent, "--prefix", tmp_path / "prefix")
    consume(tmp_path / "consumer", server, f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}")


def test_an_outside_project_fetches_the_client_alone(tmp_path, server):
    source = tmp_path / "source"
    for folder in "proto", "client":
        shutil.copytree(ROOT / folder, source / folder)
    shutil.copy(ROOT / "CMakeLists.txt", source)
    for words in ["init", "-b", "main"], ["add", "."], ["commit", "-m", "The client"]:
        run("git", "-c", "user.name=test", "-c", "user.email=test@invalid", *words, cwd=source)
    consume(tmp_path / "consumer", server, f"-DSKETCHD_GIT=file://{source}",
            "-DCMAKE_UNITY_BUILD=ON",
            *(f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON" for name in ("Eigen3", "SQLite3", "CLI11")))


def test_a_flag_overrides_the_environment_which_overrides_the_file(tmp_path, monkeypatch):
    config = tmp_path / "sketchd.conf"
    config.write_text('# A note.\r\nthreads = 3\r\nmemory-budget = "1GiB"\r\nmax-streams = 1\r\n')
    monkeypatch.setenv("SKETCHD_CONFIG", str(config))
    monkeypatch.setenv("SKETCHD_THREADS", "4")
    monkeypatch.setenv("SKETCHD_MEMORY_BUDGET", "2GiB")
    with Server("--threads=5") as server:
        assert "5 threads" in server.log() and "budget 2.0 GiB" in server.log()
        server.ctl("create", "a")
        server.ctl("create", "b", status=1)
    config.write_text("thread = 3\n")
    refused = subprocess.run([BIN / "sketchd"], capture_output=True, text=True, timeout=30)
    assert refused.returncode == 2 and "thread" in refused.stderr
