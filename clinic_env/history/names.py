"""What the words in a column's name, or in a label, suggest. Values have the last say."""

import re

from clinic_env.history.layout import fold


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# In these three, an earlier word is the surer sign.
DATE = _words("date dt datetime timestamp datum day time requested week month quarter year period")
CLASS = _words("stream class priority urgency triage acuity type category label")
COUNT = _words(
    "count value n patients requests arrivals demand referrals attendances visits admissions appointments cases calls "
    "orders bookings exams scans volume quantity qty freq frequency number num total"
)
SURE_COUNT = _words("count n patients requests arrivals demand")  # the others also describe a single request

REQUEST = _words("request requested referral referred received order ordered arrival arrived created booked booking")
APPOINTMENT = _words("appointment appt seen visit exam scan attendance attended treatment performed slot scheduled")
OTHER_DATE = _words("due target discharge discharged departure extract extracted updated modified report closed end to")
BIRTH = _words("birth birthdate birthday dob born death")
PERIODS = _words("week month quarter year")
CALENDAR = (*PERIODS, *_words("day weekday dow hour hr time date holiday weekend period wk"))
MEASURE = _words(
    "price tariff cost fee charge amount revenue gbp usd eur minutes mins min duration hours age wait waiting days "
    "weeks los score sessions fractions target percent pct rate ratio mean average avg median weight capacity "
    "temperature previous prior"
)
PLACE = _words("site hospital clinic ward unit location department dept region area provider room code status")
ID = _words("id uuid guid key ref reference accession mrn identifier ubrn index")
REQUEST_ID = (*ID, *REQUEST, *_words("appointment appt case record row no number num nr"))
OUTCOME = _words("outcome status attendance attended show showed noshow dna missed")
PRIORITY = _words("urgent routine soon elective emergency inpatient stat asap high medium low priority cat category")

TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt)\b.*|all|overall|average|mean")


def parts(name: str) -> list[str]:
    """
    >>> parts("AppointmentID"), parts("wait_days2")
    (['appointment', 'id'], ['wait', 'days'])
    """
    return re.findall(r"[^\W\d]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def says(name: str, words: tuple[str, ...]) -> bool:
    return any(part in words for part in parts(name))


def rank(name: str, words: tuple[str, ...]) -> int:
    """Above 0 if the name holds one of the words; the higher, the more surely."""
    own = parts(name)
    found = [word for word in words if word in own and (word not in ("day", "n") or len(own) == 1)]
    return len(words) - words.index(found[0]) if found else 0


def is_id(name: str) -> bool:
    """'Referral number' is one, and 'Number of referrals' is not."""
    own = parts(name)
    return says(name, ID) or (len(own) > 1 and own[-1] in ("no", "number", "num", "nr") and own[0] not in COUNT)


def is_appointment(name: str) -> bool:
    return says(name, APPOINTMENT) and not says(name, REQUEST)


def is_total(label: str) -> bool:
    return bool(TOTAL.fullmatch(fold(label)) or re.fullmatch(r"all (?!other).*|.* total", fold(label)))


def are_classes(names: list[str]) -> bool:
    """Whether columns are named like one series (P1, P2; Group A, Group B), or mostly like priorities."""
    stems = {re.sub(r"\d+| [a-z]$| [ivx]+$|^[a-z]$", "#", fold(name)) for name in names}
    return len(stems) == 1 or 2 * sum(says(name, PRIORITY) for name in names) > len(names)
