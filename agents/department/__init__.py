"""The agents of a department. `evolved` learns what free slots are worth, by the search of `training/search.py`.

| read | to learn |
|---|---|
| `placing` | How the worth of slots decides where a patient is booked. |
| `network` | What gives them their worth. |
| `evolved`, `variants` | The policy, its learner, and the departments on which it trains. |
| `ppo`, `actor` | MaskablePPO on `Department-v0`, and its saved actor. |
"""
