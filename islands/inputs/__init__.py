"""What a user asks for, checked: the question, a budget, settings, limits and weights."""
