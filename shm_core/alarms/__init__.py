"""What all detectors share: one life cycle of alarms, one diagnosis, and the findings that the report shows.

The `alarms` table and the settings under `[alarms]` are its public interface.
"""
