"""Clients of the servers on which operators keep their data. Their drivers are optional extras."""
