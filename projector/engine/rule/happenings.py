"""The lines of the stepping rule that let an event happen to a `share` of a contract, or of a rider."""

from ...contracts.events import Event

AGAIN = "`{}` is declared `once`, but has been scheduled and happens again; take out one or the other"


def indent(*blocks: str) -> str:
    """Lines of source, one level further in."""
    return "\n".join(f"    {line}" for block in blocks for line in block.splitlines() if line)


def happening(event: Event, i: int, own: int, retire: str, fire: str) -> list[str]:
    """`fire` calls the handler. The event is number `i` of the product's, and number `own` of its owner's.

    For a rider's event, `retire` is the line that clears that rider's calendar.
    """
    style, owner = event.timing.style, "attachment" if retire else "calendar"
    lines = [fire]
    if style == "once":
        again = f'require({owner}.happened >> {own} & 1 == 0, "", AGAIN, name_{i})'
        lines = [again, f"{owner}.happened |= 1 << {own}", f"{owner}.due[{own}] = NEVER", fire]
    elif style == "decrement" and event.schedules:
        leaving = "sim._rider_leaving" if retire else "calendar.leaving"
        lines = [f"{leaving} = True", fire, f"{leaving} = False"]
    return _to_rider(event, lines, retire) if retire else _to_contract(event, lines)


_KEEP = "kept, kept_calendar = clone(self), clone(calendar)"
_RESTORE = "assign(self, kept)\nassign(calendar, kept_calendar)"
_CHANGED = "not (same(self, kept) and same(calendar, kept_calendar))"
_KEEP_RIDER = "kept_rider, kept_attachment = clone(rider), clone(attachment)"
_RESTORE_RIDER = "assign(rider, kept_rider)\nassign(attachment, kept_attachment)"
_RIDER_CHANGED = "not (same(rider, kept_rider) and same(attachment, kept_attachment))"


def _set_aside(share: str) -> str:
    return f"if not calendar.ended:\n    sim._split(self, weight * {share})"


def _to_contract(event: Event, fire: list[str]) -> list[str]:
    style, rest = event.timing.style, "sim.weight = weight * (1.0 - share)"
    if style == "certain":
        return fire
    happen = ["sim.weight = weight * share", *fire]
    if event.reaches_over:
        # A change to the riders cannot be undone, so those to whom nothing happens are set aside first.
        others = "if share < 1.0:\n    sim._split(self, weight * (1.0 - share))"
        return ["weight = sim.weight", others, *happen, "sim.end()" * (style == "decrement")]
    keep, restore = ("", "") if event.pure else (_KEEP, _RESTORE)
    if style == "decrement":
        return [
            "weight = sim.weight",
            keep,
            *happen,
            restore,
            rest,
            "if rarely(share == 1.0):\n    sim.end()",
        ]
    split = [f"if share < 1.0 and {_CHANGED}:", indent(_set_aside("share"), restore, rest)]
    return ["weight = sim.weight", keep, *happen, "sim.weight = weight", *([] if event.pure else split)]


def _to_rider(event: Event, fire: list[str], retire: str) -> list[str]:
    """The rider's own weight takes the place of a split wherever only its being in force is at stake."""
    certain, ends = event.timing.style == "certain", event.timing.style == "decrement"
    undone = not (certain or event.pure)
    restore = _RESTORE_RIDER if undone else "attachment.ended = False"
    lines = ["share = 1.0" * certain, "weight, alive = sim.weight, attachment.weight"]
    lines += [_KEEP * event.reaches_over, _KEEP_RIDER * undone]
    lines += ["sim.weight = weight * alive * share", *fire, "sim.weight = weight"]
    ended = "True" if ends else "attachment.ended"
    branches = []
    if event.reaches_over:
        split = [
            "" if undone else "kept_attachment = clone(attachment)",
            f"if {ended}:\n    {retire}",
            _set_aside("alive * share"),
            _RESTORE,
            "" if undone else "assign(attachment, kept_attachment)",
            restore,
            "sim.weight = weight * (1.0 - alive * share)",
            "attachment.weight = alive * (1.0 - share) / (1.0 - alive * share)",
        ]
        body = [f"attachment.weight = 0.0 if {ended} else 1.0", "if alive * share < 1.0:", indent(*split)]
        branches.append((_CHANGED, body))
    if ends or not event.pure:
        branches.append((ended, [restore * undone, "attachment.weight = alive * (1.0 - share)"]))
    if undone and not ends:
        body = [_set_aside("share"), restore, "sim.weight = weight * (1.0 - share)"]
        branches.append((f"share < 1.0 and {_RIDER_CHANGED}", body))
    for at, (condition, body) in enumerate(branches):
        lines += [f"{'elif' if at else 'if'} {condition}:", indent(*body)]
    return lines
