"""Variants of a department. An agent that trains on them too can play other numbers of machines, and other loads."""

from functools import lru_cache

import numpy as np

from clinic_env.department import Department, Instance, draw_instances, load_department, packed_instances

VARIANTS = 60
LENGTHS = (0.75, 0.75, 0.75, 1.5, 4)  # of their episodes, in those of the department
MOST_BACKLOG = 35  # days for which their calendars are nearly full at the start


def training_episode(department: Department, varied: float, episode: int, seed: int) -> tuple[Department, Instance]:
    """An episode of the department or, with the chance `varied`, of one of its variants from a packed calendar."""
    generator = np.random.default_rng([seed, episode])
    if generator.random() >= varied:
        return department, draw_instances(department, [episode], seed)[0]
    variant = variants_of(department)[generator.integers(VARIANTS)]
    backlog = generator.integers(min(MOST_BACKLOG, variant.lead_days))
    return variant, packed_instances(variant, [episode], seed, int(backlog))[0]


@lru_cache(maxsize=4)
def variants_of(department: Department) -> list[Department]:
    """Each has 0.5 to 1.2 times the resources, 0.9 to 1.24 times the load, another length, and twice the lead days."""
    return [_variant(department, np.random.default_rng(number)) for number in range(VARIANTS)]


def _variant(department: Department, generator: np.random.Generator) -> Department:
    size, length = generator.uniform(0.5, 1.2), generator.choice(LENGTHS)
    load = 1.05 + generator.uniform(-0.15, 0.19) * (LENGTHS[0] / length) ** 0.5  # a long overload would never clear
    counts = {resource.name: max(1, round(size * resource.count)) for resource in department.resource}
    growth = sum(counts.values()) / sum(resource.count for resource in department.resource)
    changes = {f"resource.{name}.count": count for name, count in counts.items()}
    days = {"days": max(1, round(length * department.days)), "lead_days": 2 * department.lead_days}
    return load_department(department, changes | days | {"rate": float(department.rate * growth * load)})
