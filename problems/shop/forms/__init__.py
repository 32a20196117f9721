"""The forms that tables come in. Each reader ends in the same `Table`s."""
