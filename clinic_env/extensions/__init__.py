"""Three extensions to use and to copy. Each is written as a user's own would be."""

from clinic_env.extensions.breakdowns import Breakdowns
from clinic_env.extensions.cancellations import Cancellations
from clinic_env.extensions.declined_offers import DeclinedOffers

__all__ = ["Breakdowns", "Cancellations", "DeclinedOffers"]
