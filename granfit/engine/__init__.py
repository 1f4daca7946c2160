"""Many fits: studies, planning, and the processes that do the work."""
