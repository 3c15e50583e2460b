"""How each aircraft leaves the formation: to which height, to which circle, and by what timetable."""
