"""Sizes beyond which input is refused, before memory is set aside for it."""

DAYS = 20_000
CLASSES = 100
QUEUE_DAYS = 100
LEAD_DAYS = 1_000
PATIENTS_A_DAY = 10_000_000  # one stream's count on one day, and the capacity
RATE = 1_000_000  # one stream's mean, on its busiest weekday
DISPERSION = 10_000
PRICE = 1e9
CELLS = 5_000_000  # days x classes x queue days x lead days: the bookings of one episode
BATCH_CELLS = 500_000_000  # whole numbers held by one simulation or one sample of demand
CLINIC_FILE_BYTES = 10_000_000
