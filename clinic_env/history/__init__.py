"""Reading demand histories from files as people save them. Start at `reader.py`, which takes these steps.

| step | files |
|---|---|
| turn bytes into a table of columns | `sheets.py`, `header.py`, `table.py` |
| give each column its role | `roles.py` states the rule; `date_role.py`, `class_role.py`, `count_role.py`, `names.py` |
| turn cells into dates and counts | `spellings.py`, `dates.py`, `counts.py` |
| choose the rows that count | `filters.py`, `ids.py`, `labels.py`, `repeats.py`, `totals.py` |
| lay the counts on a calendar | `periods.py`, `calendar.py`, `stocks.py`, `ends.py` |
| read a log's appointments and outcomes | `details.py` |
| cut the days into episodes | `replay.py` |

The user's options are in `layout.py`. A step that is in doubt asks for one of them through `questions.py`.
"""

from clinic_env.history.layout import Layout
from clinic_env.history.reader import History, read_history
from clinic_env.history.replay import read_demand, replay_with_warnings

__all__ = ["History", "Layout", "read_demand", "read_history", "replay_with_warnings"]
