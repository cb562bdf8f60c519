"""Mode tracking with learned frequency models, and the alarms that follow from it (Weil et al., 2025).

The tables that it writes and the settings under `[tracking]` are its public interface.
"""
