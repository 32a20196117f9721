"""What makes plans: solve, resume, batch after batch, and exact solving."""
