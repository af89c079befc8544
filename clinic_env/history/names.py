"""The words by which a column's name suggests its role. They are all English, and all in this file."""

import re
from collections.abc import Sequence

from clinic_env.history.layout import fold


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Words for a role. Within each of DATE, CLASS and COUNT, an earlier word wins.
PERIOD = _words("week month quarter year")
DATE = _words("date dt datetime timestamp datum day time requested week month quarter year period")
HOUR = _words("hour hr")
REQUEST = _words("request requested referral referred received order ordered arrival arrived created booked booking")
APPOINTMENT = _words("appointment appt seen visit exam scan attendance attended treatment performed slot scheduled")
CLASS = _words("stream class priority urgency triage acuity type category label")
PRIORITY = _words("urgent routine soon elective emergency inpatient stat asap high medium low priority cat category")
ONLY_A_COUNT = _words("count n patients requests arrivals demand")  # other words could describe a single request too
COUNT = _words(
    "count value n patients requests arrivals demand referrals attendances visits admissions appointments cases calls "
    "orders bookings exams scans volume quantity qty freq frequency number num total"
)
ID = _words("id uuid guid key ref reference accession mrn identifier ubrn index")
NUMBER = _words("no number num nr")
OUTCOME = _words("outcome status attendance attended show showed noshow dna missed")
SESSIONS = _words("sessions fractions")
MINUTES = _words("minutes mins duration")

# Words that rule a role out.
BIRTH = _words("birth birthdate birthday dob born death")
OTHER_DATE = _words("due target discharge discharged departure extract extracted updated modified report closed end to")
CALENDAR = (*PERIOD, *HOUR, *_words("day weekday dow time date holiday weekend period wk yr fy"))
PLACE = _words("site hospital clinic ward unit location department dept region area provider room code status")
WAIT = _words("wait waiting days")
MEASURE = _words(
    "price tariff cost fee charge amount revenue gbp usd eur min hours age weeks los score target percent pct rate "
    "ratio mean average avg median weight capacity temperature previous prior"
)
MEASURE += SESSIONS + MINUTES + WAIT
STOCK = _words("list backlog queue census occupancy cumulative running ytd")
JOINED = _words("added additions joined")  # those who join a list are arrivals after all

TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt)\b.*|all|overall|average|mean")


def words_of(name: str) -> list[str]:
    """Return the words of a name, in lower case.

    >>> words_of("AppointmentID"), words_of("wait_days2")
    (['appointment', 'id'], ['wait', 'days'])
    """
    return re.findall(r"[^\W\d]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def says(name: str, words: Sequence[str]) -> bool:
    """Return whether the name holds one of the words."""
    return any(word in words for word in words_of(name))


def says_only(name: str, words: Sequence[str]) -> bool:
    """Return whether the name holds some of the words, and no others."""
    return says(name, words) and set(words_of(name)) <= set(words)


def rank(name: str, words: Sequence[str]) -> int:
    """Return 0 if the name holds none of the words, and otherwise more for an earlier word.

    'day' and 'n' count only as a whole name, since 'day case' is no date and 'n/a' is no count.
    """
    own = words_of(name)
    for index, word in enumerate(words):
        if word in own and (len(own) == 1 or word not in ("day", "n")):
            return len(words) - index
    return 0


def is_id(name: str) -> bool:
    """Return whether the name is an identifier's. 'Referral number' is one, and 'Number of referrals' is not."""
    own = words_of(name)
    return says(name, ID) or (len(own) > 1 and own[-1] in NUMBER and own[0] not in COUNT)


def is_appointment(name: str) -> bool:
    """Return whether the name speaks of the appointment, and not of its request."""
    return says(name, APPOINTMENT) and not says(name, REQUEST)


def is_total(label: str) -> bool:
    """Return whether a label or a column is called a total, as 'All sites' is."""
    return bool(TOTAL.fullmatch(fold(label)) or re.fullmatch(r"all (?!other).*|.* total", fold(label)))


def series_of(name: str) -> str:
    """Return the name without its number or letter, so that P1 and P2, or Group A and Group B, give the same."""
    return re.sub(r"\d+| [a-z]$| [ivx]+$|^[a-z]$", "#", fold(name))


def are_classes(names: list[str]) -> bool:
    """Return whether several columns are named like one series, or mostly like priorities."""
    priorities = [name for name in names if says(name, PRIORITY)]
    return len(names) > 1 and (len(set(map(series_of, names))) == 1 or len(priorities) > len(names) / 2)
