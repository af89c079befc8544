"""A certificate as a table, and as a figure."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from clinic_bench.presenting.gaps import at_most, gap_cell, gap_warnings
from clinic_bench.presenting.labels import RULES, marked
from clinic_bench.presenting.output import to_json
from clinic_bench.presenting.plots import OKABE_ITO, figure_files, label, styled
from clinic_bench.presenting.tables import Table, number, records_csv, span

FILES = tuple(f"certificate.{kind}" for kind in ("json", "csv", "md", "png", "pdf"))


def describe(result: dict[str, Any]) -> str:
    text = (
        f"{RULES[result['booking']]}, no policy without foresight can expect less than "
        f"{np.floor(1000 * result['lower_bound_per_day']) / 1000:,.3f} a day on clinic {result['clinic']['name']} "
        f"({result['iterations']:,} iterations, {result['seconds']:.0f} s)."
    )
    if foresight := result["perfect_information"]:
        text += (
            f"\nWith perfect information the bound is {number(foresight['cost_per_day'])} ({span(foresight['ci95'])})."
        )
        if foresight["cost_per_day"] >= result["lower_bound_per_day"]:
            text += " That is the higher one, so the gaps are to it."
    return "\n".join([text, *gap_warnings(result["policies"])])


def certificate_table(result: dict[str, Any]) -> Table:
    rows = [
        [
            marked(name, own),
            number(own["cost_per_day"]),
            span(own["ci95"]),
            f"{own['episodes']:,}",
            gap_cell(own, "certified_gap", 2),
            at_most(own),
        ]
        for name, own in _ranked(result).items()
    ]
    return Table(
        ["policy", "expected cost a day", "95% interval", "episodes", "above the bound", "above the optimum"],
        [("", rows)],
    )


def certificate_files(result: dict[str, Any]) -> dict[str, str | bytes]:
    records = [{"policy": name, **own} for name, own in result["policies"].items()]
    texts = {"json": to_json(result), "csv": records_csv(records), "md": certificate_table(result).markdown()}
    with styled():
        return {f"certificate.{kind}": text for kind, text in texts.items()} | figure_files(
            "certificate", _figure(result)
        )


def _ranked(result: dict[str, Any]) -> dict[str, Any]:
    return dict(sorted(result["policies"].items(), key=lambda item: item[1]["cost_per_day"]))


def _figure(result: dict[str, Any]) -> Figure:
    policies, bound, (blue, orange, *_) = _ranked(result), result["lower_bound_per_day"], OKABE_ITO
    figure = Figure((7, 3 + (1 + 0.35 * len(policies)) * bool(policies)))
    rising, *split = figure.subplots(
        1 + bool(policies), squeeze=False, height_ratios=[2.6, 0.6 + 0.35 * len(policies)][: 1 + bool(policies)]
    )[:, 0]
    rising.plot(
        result["progress"]["seconds"][1:],
        result["progress"]["lower_bound_per_day"][1:],
        ".-",
        color=blue,
        ms=3,
        label="multistage bound",
    )
    rising.set(
        title=f"{label(result['clinic']['name'])}, {RULES[result['booking']].lower()}",
        xlabel="seconds",
        ylabel="cost a day",
    )
    for axes in split:
        foresight, (name, best) = result["perfect_information"]["cost_per_day"], next(iter(policies.items()))
        rising.axhline(foresight, color="#222222", linestyle=":", label="perfect information")
        rising.axhline(best["cost_per_day"], color=orange, label=marked(label(name), best))
        low, high = min(foresight, bound), max(best["cost_per_day"], bound, foresight)
        if high > low:
            rising.set_ylim(low - 0.5 * (high - low), high + 0.15 * (high - low))
        known, rows = max(bound - foresight, 0), range(len(policies))
        costs = np.array([own["cost_per_day"] for own in policies.values()])
        margins = [own["ci95"][1] - own["cost_per_day"] if own["ci95"] else 0 for own in policies.values()]
        axes.barh(rows, known, 0.6, color=blue, label="foresight, at least")
        open_part = axes.barh(
            rows, costs - foresight - known, 0.6, known, xerr=margins, color=orange, label="may still be won"
        )
        axes.bar_label(open_part, [at_most(own) for own in policies.values()], padding=3, size=8)
        axes.set_yticks(rows, [marked(label(name), own) for name, own in policies.items()])
        axes.set(
            xlabel="cost a day above the perfect-information bound, with 95% intervals",
            ylim=(len(policies) - 0.5, -0.5),
        )
        axes.margins(x=0.18)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    rising.legend(loc="lower right")
    return figure
