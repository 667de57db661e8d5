"""The one support that `pdasc` gives to several snapshots."""
