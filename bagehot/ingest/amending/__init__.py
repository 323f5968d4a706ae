"""Amendments: functions from one network's typed tables to the corrected ones."""
