"""The claims of the four papers, put to the test on public recordings."""
