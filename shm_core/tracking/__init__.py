"""Mode tracking with learned frequency models, and the alarms that follow from it (Weil et al., 2025)."""
