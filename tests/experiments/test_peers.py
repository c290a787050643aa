"""A peer is timed at the best of its settings."""

import sys

import forward
from experiments.performance import peers

# Its wide vectors are slow, and its quickest setting loses the wave.
STAND_IN = """
import json, os, sys
single, generic = sys.argv[2] == "float32", os.environ.get("NUMBA_CPU_NAME") == "generic"
seconds = (5 if generic else 12) - single
print(json.dumps({"seconds": seconds, "activated": 0.2 if single and generic else 1}))
"""


def test_the_quickest_sound_setting_is_chosen_and_named(
    coarse_patient, tmp_path, monkeypatch, capsys
):
    (tmp_path / (script := "finitewave_beat.py")).write_text(STAND_IN)
    monkeypatch.setattr(peers, "__file__", str(tmp_path / "peers.py"))
    monkeypatch.setattr(peers, "peer_python", lambda *_: sys.executable)
    beat = forward.simulate(coarse_patient, peers.CONDUCTION)
    with monkeypatch.context() as patch:
        patch.setenv("NUMBA_CPU_NAME", "generic")  # the caller's own is no part of a default
        best = peers.best_setting(script, tmp_path, coarse_patient, beat)
    first, *_, last = capsys.readouterr().out.splitlines()
    assert first.endswith("float64: 12 s") and last.endswith("float64, NUMBA_CPU_NAME=generic")
    assert peers.run_peer(script, tmp_path, coarse_patient, beat, best)["seconds"] == 5
