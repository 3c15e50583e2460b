"""The debrief: figures, a fitted airframe, plots and one page."""
