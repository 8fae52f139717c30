"""Learning the plans: long runs teach, and a round is kept only if it loses nothing."""
