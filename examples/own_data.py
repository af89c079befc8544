"""A history replayed from a file. `synthetic_demand.csv` is invented: 16 weeks drawn from the preset `weekly`."""

from pathlib import Path

from clinic_bench import compare
from clinic_env import load_clinic
from clinic_env.history import Layout, read_demand

clinic = load_clinic("weekly")
layout = Layout(map={"ED": "emergency", "Ward": "inpatient", "GP routine": "routine", "GP urgent": "urgent"})
replay = read_demand(Path(__file__).with_name("synthetic_demand.csv"), clinic, layout)
print("episodes:", len(replay.paths))

for name, result in compare(clinic, ["policy1", "learned"], seed="test", demand=replay).summary()["policies"].items():
    print(f"{name}: {result['cost_per_day']:.1f}")
