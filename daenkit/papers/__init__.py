"""One package a paper: its studies, claims and figures. Its module `report` has the PAPER."""
