"""Our policies on the instances of Pham et al., in a table beside their published means."""

from clinic_bench.presenting.output import to_json
from clinic_bench.presenting.tables import Table, number
from clinic_bench.studies.replication.pham import Means, PhamResults

FILES = ("README.md", "pham.json")
PRIORITIES = ("P1", "P2", "P3", "P4")
SOURCE = (
    "The instances and the published means are those of Pham, Legrain, De Causmaecker and Rousseau (2023), doi "
    "10.1287/ijoc.2023.1289, from github.com/INFORMSJoC/2021.0342. What is said of their study comes from that "
    "archive, and not from the paper."
)
TERMS = (
    "Waits and lateness are mean calendar days. Their cost is in millions, over all patients. Our policies have the "
    "settings, the weights and the prices of the preset linacs in every setting."
)
BOUND = "The bound knows all patients in advance, and books fractions of them on pooled machines."
DEPENDENCE = "The instances of a setting are windows of one sequence of patients, so they are not independent."


def pham_table(results: PhamResults) -> Table:
    """A section for each setting."""
    sections = []
    for name, setting in results.settings.items():
        rows = [_cells(policy, means, setting.instances) for policy, means in setting.policies.items()]
        rows += [
            _cells(f"{method}, published", means, setting.instances) for method, means in setting.published.items()
        ]
        if setting.bound is not None:
            rows.append(
                _cells("bound", Means(instances=setting.instances, wait=None, late=None, cost=setting.bound), 0)
            )
        sections.append((name, rows))
    return Table(["policy", "instances", "wait", "late", *(f"{p} late" for p in PRIORITIES), "their cost"], sections)


def pham_notes(results: PhamResults) -> list[str]:
    """What a reader must know of the table."""
    notes = [SOURCE, TERMS, DEPENDENCE]
    if any(setting.bound is not None for setting in results.settings.values()):
        notes.append(BOUND)
    played = [(name, own, setting) for setting in results.settings.values() for name, own in setting.policies.items()]
    if some := dict.fromkeys(name for name, own, setting in played if own.instances < setting.instances):
        notes.append(
            f"{', '.join(some)} is slow, and played only some instances, so its means do not compare with the other "
            "rows. It plays all if it is named in --policies."
        )
    if referring := dict.fromkeys(name for name, own, _ in played if own.referred):
        notes.append(f"Under {', '.join(referring)}, some patients fitted nowhere. They are missing from its means.")
    return notes


def pham_files(results: PhamResults) -> dict[str, str | bytes]:
    """The content of each of `FILES`, by name."""
    page = "# The study of Pham et al.\n\nWritten by `clinic replicate pham`.\n\n"
    return {
        "README.md": page + pham_table(results).markdown(pham_notes(results)),
        "pham.json": to_json(results.to_json()),
    }


def _cells(name: str, means: Means, all_instances: int) -> list[str]:
    instances = f"{means.instances} of {all_instances}" if means.instances < all_instances else str(means.instances)
    days = [means.wait, means.late, *map(means.late_by_priority.get, PRIORITIES)]
    return [name, instances, *map(number, days), number(None if means.cost is None else means.cost / 1e6)]
