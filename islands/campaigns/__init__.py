"""Many runs from one file: shops × algorithms × seeds, and what they show together."""
