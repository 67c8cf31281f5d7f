"""What a summary shows for one model only. A module named after the model gives `sections(run)`."""
