"""The search outwards from a baseline, which serves a calm replan and the promise of a date."""
