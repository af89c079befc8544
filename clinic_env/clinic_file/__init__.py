"""Clinic files, read and written."""

from clinic_env.clinic_file.reading import PRESETS as PRESETS
from clinic_env.clinic_file.reading import ClinicSource as ClinicSource
from clinic_env.clinic_file.reading import clinic_to_dict as clinic_to_dict
from clinic_env.clinic_file.reading import load_clinic as load_clinic
