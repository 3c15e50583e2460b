"""What the tests and the benchmarks share: plans, watched rehearsals, processes and independent measurements."""
