"""Small departments, and invented instances in the layout of Pham et al."""

import numpy as np

from clinic_env.department import load_department


def one_room(patients=(), **changes):
    """One room of 4 slots. A day's wait costs 1, a day late 10 more, and a referral 100."""
    kind = {"name": "any", "due": 1, "options": [{"room": 1}], "wait_cost": 1, "late_cost": 10, "refer_cost": 100}
    data = {"days": 3, "lead_days": 4, "resource": [{"name": "room", "slots": 4}], "kind": [kind]}
    data |= {"patients": [{"kind": "any", **each} for each in patients]} if patients else {"rate": 3}
    return load_department(data, changes)


def draw_department(seed):
    """Unlike resources, options of one or two parts, closed days, and so little room that some are referred."""
    rng = np.random.default_rng(seed)

    def whole(least, most):
        return int(rng.integers(least, most + 1))

    resources = [{"name": name, "count": whole(1, 2), "slots": whole(4, 8)} for name in "abc"[: whole(1, 3)]]
    names = [resource["name"] for resource in resources]
    kinds = [
        {
            "name": f"kind {number}",
            "urgent": number == 0,
            "ready": [0, whole(0, 2)],
            "due": whole(2, 4),
            "options": [
                {name: whole(1, 2) for name in names[first : first + whole(1, 2)]}
                for first in range(whole(1, len(names)))
            ],
            "plans": [{"sessions": whole(1, 4), "size": whole(1, 2)} for _ in range(2)],
            "wait_cost": rng.random(),
            "late_cost": 5 * rng.random(),
            "refer_cost": 200.0,
        }
        for number in range(whole(1, 3))
    ]
    calendar = {
        "closed_days": ["sat", "sun"][: whole(0, 2)],
        "holidays": [3][: whole(0, 1)],
        "warm_up_days": whole(0, 5),
    }
    sizes = {"days": whole(1, 6), "lead_days": whole(3, 6), "rate": 6 * rng.random()}
    growth = ["linear", "log"][whole(0, 1)]
    return load_department({"resource": resources, "kind": kinds, "cost_growth": growth, **calendar, **sizes})


def pham_file(patients, booked=(), machines=1, slots=20):
    """`patients` are (priority, sessions, arrival, ready, due, size). `booked` are (day, machine, size)."""
    rows = [("P4", 1, -1, 0, 0, size) for *_, size in booked] + list(patients)
    facts = {"Name": "invented", "K": machines, "S": slots, "Lambda": 1.0, "T": 80, "scope in days": 110}
    facts |= {"noSimulationDays": 30, "current day": 0, "no patients": len(rows)}
    lines = [f"{key};{value}" for key, value in facts.items()]
    lines.append(
        "index;treatmentID;patID;careplan;priority;noSections;admissionDay;releaseDay;dueDay;duration;TWMin;TWMax"
    )
    lines += [";".join(map(str, (index, 7, "", "Sein côté", *row, 0, slots))) for index, row in enumerate(rows)]
    lines += [f"fixed appointment;{len(booked)}", "day;linac;patientid;appointmenttime"]
    lines += [f"{day};{machine};{index};0;{size - 1}" for index, (day, machine, size) in enumerate(booked)]
    return "\n".join(lines) + "\n"
