"""`learned` and `learned-on-arrival`: agents that act on a learned value of the state that a decision leaves.

There are two learners, and both train by the method in `value_iteration.py`. Read that first.

| folder | plays | its value | its decision |
|---|---|---|---|
| `joint/` | postponed, if each visit is one slot | convex in the free slots and holds | for the whole queue at once |
| `sequential/` | on arrival, and with visits | a price for each slot, and hidden units | for one patient at a time |

In each folder, `learner.py` trains the value of `network.py`, and `policy.py` plays it with the compiled `search.py`.
Only the learners and the networks need torch.

A *destination* is where a patient can be sent: a lead day, referral, or a hold until tomorrow. A *row* is a day of the
episode counted from its end: row r has r days to follow, so row 0 is the last day.
"""
