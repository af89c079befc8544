"""A scene as text."""

from clinic_env.view.scene import FATES, Scene

BAR = 24


def as_text(scene: Scene) -> str:
    lines = [f"{scene.heading}: {scene.costs}", scene.others, ""]
    lines.append(f"{'class, stage':<17}" + "".join(f"{fate:>9}" for fate in FATES))
    for name, counts in zip(scene.cohorts, scene.fates, strict=True):
        lines.append(f"{name:<17}" + "".join(f"{count:>9}" for count in counts))
    lines += ["", "calendar: # earlier, * today, . free, + released"]
    for lead, name in enumerate(scene.lead_days):
        released = 0 if lead else scene.released
        booked, slots = scene.earlier[lead] + scene.today[lead], scene.slots[lead]
        bar = ""
        for mark, end in (("#", scene.earlier[lead]), ("*", booked), (".", slots), ("+", slots + released)):
            bar = bar.ljust(round(BAR * end / max(scene.most_slots, 1)), mark)
        tally = f"{booked}/{slots}" + (f" +{released} released" if released else "")
        tally += " overbooked" * bool(booked > slots + released)
        lines.append(f"{name:<8}{bar:<{BAR}} {tally if slots + released + booked else 'closed'}")
    return "\n".join([*lines, *(["", scene.waiting] if scene.waiting else [])]) + "\n"
