"""The parts of the window that show the flight. None of them can command an aircraft."""
