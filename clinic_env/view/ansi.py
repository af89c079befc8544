"""A scene as text."""

from clinic_env.view.scene import FATES, Scene

BAR = 24  # characters, for the fullest day


def as_text(scene: Scene) -> str:
    lines = [f"{scene.heading}: {scene.costs}", scene.others]
    if scene.changes:
        lines.append(scene.changes)
    lines.append("")
    lines.append(f"{'class, stage':<17}" + "".join(f"{fate:>9}" for fate in FATES))
    for name, counts in zip(scene.cohorts, scene.fates, strict=True):
        lines.append(f"{name:<17}" + "".join(f"{count:>9}" for count in counts))
    lines += ["", "calendar: # earlier, * today, . free, + released"]
    lines += [_calendar_line(scene, ahead) for ahead in range(len(scene.lead_days))]
    if scene.waiting:
        lines += ["", scene.waiting]
    return "\n".join(lines) + "\n"


def _calendar_line(scene: Scene, ahead: int) -> str:
    released = scene.released if ahead == 0 else 0
    booked = scene.earlier[ahead] + scene.today[ahead]
    slots = scene.slots[ahead]
    bar = ""
    for mark, end in (("#", scene.earlier[ahead]), ("*", booked), (".", slots), ("+", slots + released)):
        bar = bar.ljust(round(BAR * end / max(scene.most_slots, 1)), mark)
    tally = f"{booked}/{slots}" if slots or released or booked else "closed"
    if released:
        tally += f" +{released} released"
    if booked > slots + released:
        tally += " overbooked"
    return f"{scene.lead_days[ahead]:<8}{bar:<{BAR}} {tally}"
