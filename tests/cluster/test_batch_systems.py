"""What is said to each batch system, and what is made of its answers and of workers that come and go."""

import pytest
from job_configs import on_loopback

import ecobasin
from ecobasin.cluster.batch_systems import job_in
from ecobasin.cluster.cluster_file import load_cluster
from ecobasin.cluster.headway import Headway
from ecobasin.cluster.jobqueue import jobqueue_pool, make_cluster


def header(kind, folder, *lines):
    config = on_loopback(kind, folder)
    config.write_text("\n".join([config.read_text(), *lines]))
    with make_cluster(load_cluster(config), folder) as cluster:
        return cluster.job_header.splitlines()


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("pbs", ["#PBS -V", '#PBS -o "my logs/"', '#PBS -A "my lab"']),
        ("sge", ["#$ -V", "#$ -S /bin/bash", '#$ -o "my logs/"', '#$ -P "my lab"']),
        ("lsf", ['#BSUB -o "my logs/ecobasin-%J.out"', '#BSUB -P "my lab"']),
    ],
)
def test_spaces_are_quoted_and_the_environment_is_passed_on(kind, lines, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    key = "account" if kind == "pbs" else "project"
    assert set(lines) <= set(header(kind, tmp_path, 'log_directory = "my logs"', f'{key} = "my lab"'))
    assert (tmp_path / "my logs").is_dir()


def test_the_environment_can_be_kept_back(tmp_path):
    assert "#PBS -V" not in header("pbs", tmp_path, 'job_directives_skip = ["-V"]')


@pytest.mark.parametrize(
    ("kind", "line", "message"),
    [
        ("pbs", 'job_name = "my job"', "job_name must be one word"),
        ("lsf", 'log_directory = "$(touch x)"', "log_directory has .* cannot be given as text"),
        ("slurm", "job_name = 'a\" --exclusive'", "job_name has"),
    ],
)
def test_what_cannot_be_quoted_is_refused(kind, line, message, tmp_path):
    with pytest.raises(ecobasin.InputError, match=message):
        header(kind, tmp_path, line)


@pytest.mark.parametrize(
    ("receipt", "job"),
    [
        ("You have 500 hours left\nSubmitted batch job 12 on cluster mpp3\n", ("12", "mpp3")),
        ("12;mpp3\n", ("12", "mpp3")),
        ("Memory is 4000 MB\nJob <12> is submitted to default queue <normal>.\n", ("12", "")),
        ('Your job 12 ("run3") has been submitted\n', ("12", "")),
        ("Project 7 is charged\n12.pbs01.example\n", ("12", "")),
        ("", None),
    ],
)
def test_receipts(receipt, job):
    assert job_in(receipt) == job


def test_lsf_gets_its_script_on_stdin_and_its_refusal_is_heard(tmp_path, monkeypatch):
    bsub = tmp_path / "bsub"
    bsub.write_text("#!/bin/sh\n/bin/grep -q '^#BSUB -n 8' && echo 'No such queue.' >&2\nexit 255")
    bsub.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    jobs = jobqueue_pool(load_cluster(on_loopback("lsf", tmp_path, jobs=1)), tmp_path)
    with pytest.raises(ecobasin.RunError, match="not accepted: No such queue"), jobs as pool:
        pool(sum, [0], 1, print)


def looks(headway, *staffs):
    return [headway.look({worker: [f"task of {worker}"] for worker in staff}) for staff in staffs]


def test_workers_that_end_side_by_side_are_one_generation():
    headway = Headway()
    told = looks(headway, "abcde", "e", "", "fg", "gh", "", "i")
    assert told[:3] == [None, {"task of e"}, set()]
    with pytest.raises(ecobasin.RunError, match="no progress"):
        looks(headway, "")


def test_a_result_or_a_worker_that_lasts_keeps_the_run_going():
    headway = Headway()
    for worker in "abcdefgh":
        looks(headway, worker)
        headway.note_result()
    assert looks(headway, *(f"h{worker}" for worker in "ijklmnop"))[-1] == {"task of h"}
