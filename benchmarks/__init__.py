"""Each target beside its baseline, measured in one run, with the answers checked to agree."""
