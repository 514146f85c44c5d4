"""What a run notices, as typed records. Each is put into words here and nowhere else."""
