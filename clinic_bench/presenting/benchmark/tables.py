"""The tables of `clinic benchmark`. Each comes with its caption, which states the conditions."""

from clinic_bench.presenting.gaps import fault_warnings, gap_cell
from clinic_bench.presenting.kinds import view_of
from clinic_bench.presenting.labels import RULES, extension_names, extension_sentence, marked
from clinic_bench.presenting.service import service_cell, with_target
from clinic_bench.presenting.tables import Table, number, percent, span, verdict
from clinic_bench.problems import PRESETS
from clinic_bench.results.protocol import TEST_EPISODES, TRAINING_SEEDS
from clinic_bench.results.rows import MARKS, TRAINING_MARKS, Marks
from clinic_bench.results.suites import Aggregate, SuiteResults, SuiteRow
from clinic_bench.studies.benchmark.findings import EITHER_RULE, OUR_AGENT

METRIC_NAMES = {"iqm": "IQM", "mean": "mean", "median": "median"}
SCORES = {"bound": "the bound over its cost", "reference": "the reference's cost over its own"}  # by `yardstick`


def costs(result: SuiteResults) -> tuple[Table, str]:
    """Each method's cost a day on each preset."""
    names = [result.method, *result.baselines]
    rows = []
    for preset, own in result.presets.items():
        cells = [_cost_cell(result.rows_on(preset).get(name), own.episodes) for name in names]
        rows.append([preset, f"{own.episodes:,}", *cells, number(own.bound_cost_per_day)])
    sentences = [
        f"Cost a day on clinic-env {result.versions['clinic-env']}, {RULES[result.booking].lower()}, "
        "on the same test episodes.",
        "Margins are 95% intervals over episodes and training seeds.",
    ]
    if result.extensions:
        sentences.append(extension_sentence(result.extensions))
        sentences.append("A policy marked unaware plans as if an extension were not there. No bound holds here.")
    else:
        sentences.append("The bound knows all demand in advance.")
    if seeds := _seed_counts(result):
        sentences.append(f"Training seeds: {seeds}. A learner's cost is the mean of its seeds.")
    if any(cell.endswith("*") for row in rows for cell in row):
        sentences.append("A star marks a policy that played fewer episodes: its cost comes from a paired difference.")
    if EITHER_RULE in result.baselines:
        sentences.append(f"The {EITHER_RULE} is booking-limit or, with visits, bid-price.")
    if OUR_AGENT in result.baselines:
        sentences.append(f"The method '{OUR_AGENT}' is evolved on the presets that have it, and learned on the others.")
    table = Table(["preset", "episodes", *(shown_name(result, name) for name in names), "bound"], [("", rows)])
    if result.extensions:
        table = table.without("bound")
    return table, " ".join([*sentences, *_faults(result)])


def differences(result: SuiteResults) -> tuple[Table, str]:
    """The method's paired differences, its gap and its headline statistic on each preset."""
    view = view_of(next(iter(result.presets)))
    rows = []
    has_fewer_episodes = False
    for preset, own in result.presets.items():
        method = own.method
        row = [preset]
        for difference in (method.against_reference, method.against_best):
            against = difference.against
            if difference.episodes < own.episodes:
                against += f" ({difference.episodes})"
                has_fewer_episodes = True
            row += [against, verdict(difference)]
        rows.append([*row, gap_cell(method), percent(method.further[PRESETS[preset].headline])])
    caption = (
        f"The cost a day of {shown_name(result, result.method)} minus that of the protocol's reference, and of "
        f"clinic-env's best policy without foresight, with paired 95% intervals. {view.headline_note}"
    )
    if has_fewer_episodes:
        caption += " A number in brackets after a name counts the paired episodes, where they are fewer."
    table = Table(["preset", "reference", "minus reference", "best", "minus best", "gap", view.headline], [("", rows)])
    if result.extensions:
        return table.without("gap"), f"{caption} {extension_sentence(result.extensions)}"
    return table, f"{caption} The gap is to the perfect-information bound."


def aggregates(result: SuiteResults) -> tuple[Table, str]:
    """Each method's aggregate scores, and the method's probability of improvement on it."""
    rows = []
    for name, metrics in result.aggregates.items():
        improvement = result.probability_of_improvement.get(name)
        cells = [_with_interval(metrics[key], 3) for key in METRIC_NAMES]
        rows.append([shown_name(result, name), *cells, _with_interval(improvement, 2) if improvement else "-"])
    presets = ", ".join(result.presets)
    if result.extensions:
        presets += f", extended by {extension_names(result.extensions)}"
    caption = (
        f"Scores over {presets}. A run's score is {SCORES[result.yardstick]}, so higher is better. "
        f"IQM is the interquartile mean. The last column is the probability that a run of {result.method} beats "
        "one of that row, by however little. Intervals are 95%, from a stratified bootstrap over seeds and episodes, "
        "widened for few seeds."
    )
    if left_out := [name for name in result.baselines if name not in result.aggregates]:
        caption += f" Left out, as they lack some of these presets or seeds: {', '.join(left_out)}."
    return Table(["method", *METRIC_NAMES.values(), "probability of improvement"], [("", rows)]), caption


def service(result: SuiteResults) -> tuple[Table, str]:
    """Each method's service levels, for each class or priority of each preset."""
    names = [result.method, *result.baselines]
    rows = []
    for preset, own in result.presets.items():
        kind = PRESETS[preset]
        groups = {name: row.further[kind.groups] for name, row in result.rows_on(preset).items()}
        for group, of_method in own.method.further[kind.groups].items():
            cells = [service_cell(kind, groups[name][group]) if name in groups else "-" for name in names]
            rows.append([f"{preset}, {with_target(group, of_method)}", *cells])
    caption = (
        "The share of requests that are booked within the target, where there is one, and the 90th percentile of the "
        "wait in days. Whoever is referred or gives up is a miss. A margin is the longer side of a 95% interval."
    )
    if result.extensions:
        caption += f" {extension_sentence(result.extensions)}"
    else:
        caption += " A baseline's figures are of all its published episodes and, for an agent, of its shipped seed."
    return Table(["patients", *(shown_name(result, name) for name in names)], [("", rows)]), caption


TABLES = {"costs": costs, "differences": differences, "aggregates": aggregates, "service": service}


def shown_name(result: SuiteResults, name: str) -> str:
    """The name of the method or a baseline, with every mark that it has on some preset."""
    rows = [result.rows_on(preset).get(name, Marks()) for preset in result.presets]
    return marked(
        name,
        Marks.model_validate({mark: any(getattr(row, mark) for row in rows) for mark in (*MARKS, *TRAINING_MARKS)}),
    )


def cautions(result: SuiteResults) -> list[str]:
    """Where the run falls short of the protocol, or lies below a bound."""
    found = _faults(result)
    if short := [preset for preset, own in result.presets.items() if own.episodes < TEST_EPISODES]:
        found.append(f"There are fewer episodes than the protocol asks for on {', '.join(short)}.")
    seeds = min(own.method.seeds for own in result.presets.values())
    if seeds < TRAINING_SEEDS:
        found.append(f"If {result.method} learns, the protocol asks for {TRAINING_SEEDS} seeds; it has {seeds}.")
    return found


def _faults(result: SuiteResults) -> list[str]:
    return fault_warnings({f"{result.method} on {name}": own.method for name, own in result.presets.items()})


def _seed_counts(result: SuiteResults) -> str:
    """Each learner with its number of seeds, or the least of them if the presets differ."""
    counts: dict[str, list[int]] = {}
    for preset in result.presets:
        for name, figures in result.rows_on(preset).items():
            counts.setdefault(name, []).append(figures.seeds)
    return ", ".join(f"{name} {min(each)}" for name, each in counts.items() if max(each) > 1)


def _cost_cell(figures: SuiteRow | None, episodes: int) -> str:
    if figures is None:
        return "-"
    cell = number(figures.cost_per_day)
    if figures.ci95:
        cell += f" ± {number(figures.ci95[1] - figures.cost_per_day)}"
    return f"{cell}*" if figures.episodes < episodes else cell


def _with_interval(estimate: Aggregate, digits: int) -> str:
    return f"{number(estimate.value, digits)} ({span(estimate.ci95, digits)})"
