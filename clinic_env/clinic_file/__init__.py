"""Clinic files, read and written."""

from clinic_env.clinic_file.reading import PRESETS, ClinicSource, clinic_to_dict, load_clinic

__all__ = ["PRESETS", "ClinicSource", "clinic_to_dict", "load_clinic"]
