"""One model of an aircraft's future: its segments, the sequencer that flies them, and where they can take it."""
