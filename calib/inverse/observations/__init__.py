"""What is observed of one person: their beats, where any was paced, and a catheter map."""
