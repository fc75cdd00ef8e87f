"""What tags say about a stream: its time, rate, tuning, gaps and restarts."""
