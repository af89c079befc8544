"""The clinic: its description, its files and presets, and the calendar and prices that follow from them."""

from clinic_env.clinic.description import BOOKINGS as BOOKINGS
from clinic_env.clinic.description import WEEKDAYS as WEEKDAYS
from clinic_env.clinic.description import Booking as Booking
from clinic_env.clinic.description import Clinic as Clinic
from clinic_env.clinic.description import Slots as Slots
from clinic_env.clinic.description import check_booking as check_booking
