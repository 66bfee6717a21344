"""A limit on the size of files stands in for a full disk."""

import signal
from contextlib import contextmanager

import pytest

import walras
from tests.builders import merit_order, prices
from walras.results.scratch import Scratch

resource = pytest.importorskip("resource")


@contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("size", [0, 3000])
def test_a_checkpoint_that_cannot_be_begun_leaves_the_earlier_one(size, tmp_path):
    walras.run(merit_order(), out=tmp_path, max_rounds=2)
    before = contents(tmp_path)
    with (
        pytest.raises(walras.InputError, match=r"cannot write a checkpoint .*(too large|disk is full)"),
        room_for(size),
    ):
        walras.run(merit_order(), out=tmp_path)
    assert contents(tmp_path) == before
    assert walras.run(merit_order(), out=tmp_path, resume=True).objective == pytest.approx(4600)


def test_a_disk_that_fills_in_mid_run_costs_no_answer(tmp_path):
    with pytest.raises(walras.SaveError, match="too large") as raised, room_for(10**9):
        hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
        walras.run(
            merit_order(), out=tmp_path, progress=lambda model: resource.setrlimit(resource.RLIMIT_FSIZE, (0, hard))
        )
    result = raised.value.result
    assert result.objective == pytest.approx(4600)
    assert any("checkpoint could not be written" in note and "disk is full" in note for note in result.notes)
    resumed = walras.run(merit_order(), out=tmp_path, resume=True)
    assert "resumed; rounds played again from the checkpoint: 1" in resumed.notes


def test_a_result_and_a_report_are_not_replaced_by_halves(tmp_path):
    result = walras.run(merit_order(), method="kkt", out=tmp_path)
    (tmp_path / "report.html").write_text('<meta name="generator" content="Walras">')
    before = contents(tmp_path)
    for write in (lambda: result.save(tmp_path), lambda: result.report(tmp_path / "report.html")):
        with pytest.raises(walras.InputError, match=r"cannot write .*too large"), room_for(100):
            write()
    assert contents(tmp_path) == before


def test_a_sweep_can_begin_again(tmp_path):
    def swept():
        return walras.sweep(merit_order(), {"agents.gas.price": [30]}, out=tmp_path, method="kkt")

    with pytest.raises(walras.InputError, match="cannot write a sweep"), room_for(0):
        swept()
    with pytest.raises(walras.SaveError) as raised, room_for(100):
        swept()
    assert raised.value.result.objective.tolist() == pytest.approx([4600])
    assert swept().error.tolist() == [""]


def test_a_rolling_run_keeps_its_windows_in_memory(monkeypatch):
    monkeypatch.setattr("walras.results.scratch._IN_MEMORY", 1)
    with room_for(60):
        result = walras.run(merit_order(), changes={"horizon.rolling": {"every": 1}}, method="kkt")
    assert prices(result) == pytest.approx([10, 30, 30])


def test_what_was_half_written_is_read_from_memory(monkeypatch):
    monkeypatch.setattr("walras.results.scratch._IN_MEMORY", 25)
    scratch = Scratch()
    items = [bytes([number]) * number for number in range(30)]
    with room_for(150):
        positions = list(map(scratch.append, items))
    assert list(map(scratch.read, positions)) == items
