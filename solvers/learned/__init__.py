"""The learned bound: no policy without foresight has a lower expected cost. docs/bounds.md gives the method.

A network gives each date a price for a slot's work, and moves it as demand comes in. A plan that knows the future is
then charged for what that knowledge is worth at those prices. The prices are a martingale, so a policy without
foresight expects to pay nothing, whatever the weights. Bad training gives a weak bound, and never a false one.

| read | to learn |
|---|---|
| `siblings.py` | the draws over which the prices are a martingale |
| `market.py`, `network.py` | what the network sees, and how it moves the prices |
| `relaxation.py` | the bound of an episode, by the linear program |
| `training.py`, `soap.py` | how the weights are found; these two need torch |
| `stored.py` | the result, and its file |
"""
