"""What only old pickles need. Nothing but `_pickles` imports it."""
