"""Sizes beyond which input is refused, before memory is set aside for it."""

DAYS = 20_000
CLASSES = 100
QUEUE_DAYS = 100
LEAD_DAYS = 1_000
VISIT_DAYS = 1_000  # the parts of one visit
DURATION_SPREAD = 10
DRIFT_SPREAD = 0.5
PATIENTS_A_DAY = 10_000_000  # one stream's count on one day, and the capacity
RATE = 1_000_000  # one stream's mean, on its busiest weekday
DISPERSION = 10_000
PRICE = 1e9
CELLS = 5_000_000  # days x classes x queue days x lead days: the bookings of one episode
SPREAD = 2_000_000  # the standard deviations of all streams and weekdays, added up; it sizes the sampling tables
BATCH_CELLS = 500_000_000  # whole numbers held by one simulation or one sample of demand
BATCH_BYTES = 2_000_000_000  # a batch that needs more gets a warning, or an error if the process cannot hold it
CLINIC_FILE_BYTES = 10_000_000

# Departments
RESOURCES = 100
OPTIONS = 500  # of one kind of patient, with each single resource counted
EPISODE_PATIENTS = 1_000_000
LEAST_WEIGHT = 1e-9

# Demand files
DEMAND_FILE_BYTES = 500_000_000  # a workbook's unpacked size counts
ROWS = 5_000_000
COLUMNS = 1_000
FILE_CELLS = 50_000_000  # rows x columns, and days x labels
HISTORY_DAYS = 100_000  # from the first date to the last
