"""The tables of `clinic benchmark`. Each comes with its caption, which states the conditions."""

from typing import Any

from clinic_bench.presenting.gaps import fault_warnings, gap_cell
from clinic_bench.presenting.labels import RULES, marks_of
from clinic_bench.presenting.tables import Table, number, percent, span, verdict
from clinic_bench.studies.protocol import TRAINING_SEEDS, protocol_episodes
from clinic_bench.studies.suite import EITHER_RULE, MARKS

METRIC_NAMES = {"iqm": "IQM", "mean": "mean", "median": "median"}


def costs(result: dict[str, Any]) -> tuple[Table, str]:
    """Each method's cost a day on each preset."""
    rows = []
    for preset, own in result["presets"].items():
        figures = [own["method"], *(own["baselines"].get(name) for name in result["baselines"])]
        cells = [_cost_cell(each, own["episodes"]) for each in figures]
        rows.append([preset, f"{own['episodes']:,}", *cells, number(own["bound_cost_per_day"])])
    sentences = [
        f"Cost a day on clinic-env {result['versions']['clinic-env']}, {RULES[result['booking']].lower()}, "
        "on the same test episodes.",
        "Margins are 95% intervals over episodes and training seeds.",
        _seeds_sentence(result),
        "The bound knows all demand in advance.",
    ]
    if any(cell.endswith("*") for row in rows for cell in row):
        sentences.append("A star marks a policy that played fewer episodes: its cost comes from a paired difference.")
    if EITHER_RULE in result["baselines"]:
        sentences.append(f"The {EITHER_RULE} is booking-limit or, with visits, bid-price.")
    table = Table(["preset", "episodes", method_label(result), *result["baselines"], "bound"], [("", rows)])
    return table, " ".join([*sentences, *_faults(result)])


def differences(result: dict[str, Any]) -> tuple[Table, str]:
    """The method's paired differences, its gap and its abandonment on each preset."""
    rows = []
    for preset, own in result["presets"].items():
        method = own["method"]
        row = [preset]
        for difference in (method["against_reference"], method["against_best"]):
            against = difference["against"]
            if difference["episodes"] < own["episodes"]:
                against += f" ({difference['episodes']})"
            row += [against, verdict(difference)]
        rows.append([*row, gap_cell(method), percent(method["abandonment"])])
    caption = (
        f"The cost a day of {method_label(result)} minus that of the protocol's reference, and of the best published "
        "policy without foresight, with paired 95% intervals. A number in brackets counts the paired episodes, where "
        "they are fewer. The gap is to the perfect-information bound. Gave up is a share of the outpatient requests."
    )
    return Table(["preset", "reference", "difference", "best", "difference", "gap", "gave up"], [("", rows)]), caption


def aggregates(result: dict[str, Any]) -> tuple[Table, str]:
    """Each method's aggregate scores, and the method's probability of improvement on it."""
    rows = []
    for name, metrics in result["aggregates"].items():
        improvement = result["probability_of_improvement"].get(name)
        cells = [_with_interval(metrics[key], 3) for key in METRIC_NAMES]
        rows.append([shown_name(result, name), *cells, _with_interval(improvement, 2) if improvement else "-"])
    caption = (
        f"Scores over {', '.join(result['presets'])}. A run's score is the bound over its cost, so higher is better. "
        f"IQM is the interquartile mean. The last column is the probability that a run of {result['method']} beats "
        "one of that row. Intervals are 95%, from a stratified bootstrap over seeds and episodes, "
        "widened for few seeds."
    )
    if left_out := [name for name in result["baselines"] if name not in result["aggregates"]]:
        caption += f" Not published on all of these presets: {', '.join(left_out)}."
    return Table(["method", *METRIC_NAMES.values(), "probability of improvement"], [("", rows)]), caption


TABLES = {"costs": costs, "differences": differences, "aggregates": aggregates}


def method_label(result: dict[str, Any]) -> str:
    """The method's name, with every mark that it has on some preset."""
    rows = [own["method"] for own in result["presets"].values()]
    marks = marks_of({mark: any(row[mark] for row in rows) for mark in ("clairvoyant", *MARKS)})
    return f"{result['method']} ({', '.join(marks)})" if marks else str(result["method"])


def shown_name(result: dict[str, Any], name: str) -> str:
    """A baseline's name as it is, and the method's with its marks."""
    return method_label(result) if name == result["method"] else name


def cautions(result: dict[str, Any]) -> list[str]:
    """Where the run falls short of the protocol, or lies below a bound."""
    found = _faults(result)
    if short := [preset for preset, own in result["presets"].items() if own["episodes"] < protocol_episodes(preset)]:
        found.append(f"There are fewer episodes than the protocol asks for on {', '.join(short)}.")
    seeds = len(result["scores"][result["method"]])
    if seeds < TRAINING_SEEDS:
        found.append(f"If {result['method']} learns, the protocol asks for {TRAINING_SEEDS} seeds; it has {seeds}.")
    return found


def _faults(result: dict[str, Any]) -> list[str]:
    return fault_warnings({f"{result['method']} on {name}": own["method"] for name, own in result["presets"].items()})


def _seeds_sentence(result: dict[str, Any]) -> str:
    seeds: dict[str, int] = {}
    for own in result["presets"].values():
        seeds |= {name: each["seeds"] for name, each in ({result["method"]: own["method"]} | own["baselines"]).items()}
    return f"Seeds: {', '.join(f'{name} {count}' for name, count in seeds.items() if count > 1)}."


def _cost_cell(figures: dict[str, Any] | None, episodes: int) -> str:
    if figures is None:
        return "-"
    cell = number(figures["cost_per_day"])
    if figures["ci95"]:
        cell += f" ± {number(figures['ci95'][1] - figures['cost_per_day'])}"
    return f"{cell}*" if figures["episodes"] < episodes else cell


def _with_interval(estimate: dict[str, Any], digits: int) -> str:
    return f"{number(estimate['value'], digits)} ({span(estimate['ci95'], digits)})"
