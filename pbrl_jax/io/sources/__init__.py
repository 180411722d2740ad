"""What every reader shares: the file itself, its columns as a `Source`, and putting rows in time order."""
