"""The agents that act on a learned value. Only `network` and `iteration`, which train them, need torch."""
