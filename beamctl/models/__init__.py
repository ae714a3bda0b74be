"""What users write and read: the configuration, beams and results. Light enough for a client to import."""
